import {
  AlreadyChargedException,
  type CashflowEvent,
  ChargeInProgressException,
  FinalBatchException,
  IdempotencyConflictException,
  PeriodClosedException,
  SpendingLimitException,
  WalletFrozenException,
  wasReplayed,
} from 'nestjs-cashflow';
import { engines, type TestDatabase } from '../support/engines';
import { eventually } from '../support/eventually';
import type { LedgerSetup, TestLedger } from '../support/ledger';
import { countRows, statement, withLedger } from '../support/suite-ledger';
import { dumpLines, loadDump } from './dump';
import { cashflow, january } from './story';
import * as story from './third-story';

const { february, team, pair, ann, bob, clerk, member, suspect, leaver, worker } = story;
const { buyer, friend, returner, upgrader, downgrader, renewer, switcher, seller } = story;

/** The names in the JSON of entries and heads that came with format 3. */
const NEW_NAMES = `format3 actor limit removedLimit count counted limits freezes isOwnerFrozen cause
  final extension run runs paid revenue reversedOnHold isReceived undoes prorate renewNow share overuse
  brought proratesNext earlierUse effectiveAtMs backdated closesBeforeMs reopens closedTotals closes`;

describe.each(engines)('the features of format 3, as stored on $name', (engine) => {
  let database: TestDatabase;
  beforeAll(async () => {
    database = await engine.createDatabase();
    await loadDump('3-product', engine, database);
  });
  afterAll(() => database.drop());

  // The tests share one database, and each goes on from the one before.
  const open = (at: Date, work: (t: TestLedger) => Promise<void>, setup?: LedgerSetup) =>
    withLedger(engine, { database, cashflow, ...setup }, async (t) => {
      t.clock.set(at);
      await work(t);
      expect((await t.ledger.verify()).problems).toEqual([]);
    });

  it('are all in the dump', () => {
    const text = dumpLines('3-product', engine).join();
    expect(NEW_NAMES.split(/\s+/).filter((name) => !text.includes(`"${name}":`))).toEqual([]);
    expect(text).toContain('{"format3":{"checkpoint":');
  });

  it('give the answers that they gave', () =>
    open(february(5), async (t) => {
      const { credits, balances, ledger } = t;
      expect(await countRows(t)).toBe(167);
      expect(await credits.balances([team, pair, suspect, leaver, worker])).toEqual([
        928, 88, 50, 0, 62,
      ]);
      const limits = await Promise.all([ann, bob, member(0)].map((it) => credits.limits(team, it)));
      expect(limits.flat()).toMatchObject([
        { actor: ann, amount: 300, used: 20, resetsAt: new Date('2024-03-01') },
        { actor: 'each', amount: 10, used: 6 },
        { actor: 'each', amount: 10, used: 1 },
      ]);
      expect(await credits.limits(pair, ann)).toMatchObject([
        { name: 'default', used: 12 },
        { name: 'weekly', used: 12, resetsAt: new Date('2024-02-11T15:00:00Z') },
      ]);
      expect(await credits.query(worker).where('actor', bob).get()).toMatchObject([
        { kind: 'deduct', amount: 1 },
        { kind: 'hold', amount: 20 },
      ]);
      expect(await ledger.freezes(suspect)).toEqual(['dispute-1', 'audit']);
      expect(await ledger.freezes(leaver)).toEqual(['closed']);
      expect((await credits.summary(worker)).holds).toMatchObject([
        { amount: 20, expiresAt: february(20) },
        { amount: 5 },
      ]);

      expect(await statement(credits, returner)).toEqual([
        ...['add 1000 → 1000', 'deduct 700 → 300', 'hold 40 → 260', 'reverse 200 → 60'],
        ...['reverse 300 → -240', 'reverse 50 → -190', 'reverse 10 → -180'],
      ]);
      expect(await credits.balanceAt(upgrader, january(31))).toBe(2000);
      expect(await credits.balances([buyer, friend, upgrader, renewer, switcher])).toEqual([
        0, 2, 5000, 300, 0,
      ]);
      // January's share came to 775, and 2,000 were spent.
      expect((await credits.summary(downgrader)).allowances).toMatchObject([{ used: 1225 }]);

      expect(await ledger.closedPeriods()).toEqual([
        { before: january(15), closedAt: february(2), actor: null },
        { before: february(1), closedAt: february(2), actor: clerk },
      ]);
      expect(await ledger.revenue({ before: february(1) })).toMatchObject([
        { currency: 'EUR', sold: 500, used: 275, expired: 0, reversed: 225, closing: 0 },
        { currency: 'USD', sold: 999, used: 400, expired: 599, reversed: 0, closing: 0 },
      ]);
      expect(await ledger.movements({ from: february(1) })).toContainEqual({
        ...{ account: 'owners:shop', unit: 'EUR' },
        ...{ opening: '35.70', debits: '22.10', credits: '3.10', closing: '16.70' },
      });
      expect(await balances.total(seller, 'EUR', january(20))).toBe(70);
      expect(await balances.statement(seller, 'EUR', { from: february(1) })).toMatchObject({
        opening: 3220,
        lines: [
          { effectiveAt: february(1), description: 'Order 4', amount: 100 },
          { effectiveAt: february(1), description: 'Order 4', amount: -10 },
          { effectiveAt: february(2), description: 'Entered twice', amount: -2000 },
          { effectiveAt: february(2), description: 'Entered twice', amount: 200 },
        ],
        closing: 1510,
      });
    }));

  it("know their keys, their imported row and what they have booked of Stripe's", () =>
    story.withStripe(engine, database, async (t, fake, sync) => {
      const results: Record<string, unknown> = {};
      for (const [name, call] of Object.entries(story.keyedCalls(t))) {
        const result = (results[name] = await call());
        if (typeof result === 'object') expect([name, wasReplayed(result)]).toEqual([name, true]);
      }
      expect(results).toMatchObject({
        ...{ unlimit: true, drop: 2, reopen: 1, closePeriod: true },
        limit: { used: 0, resetsAt: february(1) },
        freeze: ['dispute-1'],
        controls: { frozen: true, lowBalance: 5 },
        close: [{ kind: 'expire', amount: 1000, actor: clerk }],
        reverse: { amount: 300, runningBalance: -240 },
        undo: { amount: 50, runningBalance: -190 },
        upgrade: { remaining: 2000 },
        renew: { remaining: 300, periodStart: january(24) },
        post: [{ runningBalance: 88, actor: ann }, { amount: 3 }],
      });
      await expect(story.gift(t, 'backwards')).rejects.toThrow(IdempotencyConflictException);
      await expect(story.job(t, 'done', jest.fn())).rejects.toThrow(AlreadyChargedException);
      await expect(story.job(t, 'running', jest.fn())).rejects.toThrow(ChargeInProgressException);
      expect(await story.importItem(t)).toMatchObject({ ok: true, imported: 0, skipped: 1 });

      const dispute = await story.shop(fake);
      await sync();
      expect(await countRows(t)).toBe(167);
      expect(await t.ledger.freezes(story.customer)).toEqual([dispute.id]);
      expect(await t.credits.balance(story.customer)).toBe(5900);

      fake.payments.decide(dispute, 'lost');
      await sync();
      expect(await t.ledger.freezes(story.customer)).toEqual([]);
      expect(await t.credits.balance(story.customer)).toBe(5400);
    }));

  it('deliver the events that were waiting', async () => {
    let events: CashflowEvent[] = [];
    const deliver = async (t: TestLedger) => {
      await eventually(async () => expect(await countRows(t, 'cashflow_outbox_bundles')).toBe(0));
      ({ events } = t);
    };
    await open(february(5), deliver, { cashflow: { ...cashflow, events: { outbox: true } } });
    expect(events).toHaveLength(4);
    expect(Object.fromEntries(events.map((it) => [it.constructor.name, it]))).toMatchObject({
      ReversalUndone: { amount: 10, actor: clerk },
      CreditsDeducted: { amount: 1, actor: bob },
      CreditsLow: { lowBalance: 88, cause: 'spending' },
      CreditsHeld: { amount: 5, actor: ann },
    });
  });

  it('go on as they were meant to', () =>
    open(february(7), async (t) => {
      const { credits, ledger } = t;
      const actor = member(35);
      await expect(credits.deduct(team, 10, { actor })).rejects.toThrow(SpendingLimitException);
      expect(await credits.deduct(team, 9, { actor })).toMatchObject({ runningBalance: 919 });
      await credits.release(pair, (await credits.summary(pair)).holds[0]!.id);
      expect(await credits.limits(pair, ann)).toMatchObject([{ used: 4 }, { used: 4 }]);

      await ledger.unfreeze(suspect, { reason: 'audit' });
      await expect(credits.deduct(suspect, 1)).rejects.toThrow(WalletFrozenException);
      await ledger.unfreeze(suspect, { reason: 'dispute-1' });
      expect(await credits.deduct(suspect, 1)).toMatchObject({ runningBalance: 49 });

      // The hold of the run that never ended has lapsed.
      expect(await story.job(t, 'running', () => 'again')).toBe('again');
      const [extended] = (await credits.summary(worker)).holds;
      expect(await credits.capture(worker, extended!.id)).toMatchObject({
        actor: bob,
        runningBalance: 62,
      });

      // Of the 500 that were reversed, 60 have been given back.
      const pack = await credits.findByKey(returner, 'pack');
      expect(await credits.reverseUpTo(returner, pack!.id, 440)).toBeNull();
      const again = await credits.reverseUpTo(returner, pack!.id, 500, { ifShort: 'debt' });
      expect(again).toMatchObject({ amount: 60 });

      const paidOut = (await story.payout(t)).batchId();
      await expect(t.balances.dropBatch(paidOut)).rejects.toThrow(FinalBatchException);

      const late = () => story.sell(t, 5, 10).effectiveAt(january(31)).save();
      await expect(late()).rejects.toThrow(PeriodClosedException);
      expect(await ledger.reopenPeriod({ from: january(31) })).toBe(1);
      await late();
      await ledger.closePeriod({ before: february(1) });
      expect((await t.balances.statement(seller, 'EUR', { from: february(1) })).opening).toBe(3229);

      // Going back to the monthly plan finds February's use.
      const monthly = { amount: 1000, every: 'month', anchor: january(1) };
      expect(await credits.setAllowance(switcher, monthly)).toMatchObject({ remaining: 0 });
      // The weekly plan starts on a Friday, with three days of seven left.
      t.clock.set('2024-03-01T00:00:00Z');
      expect(await credits.balance(upgrader)).toBe(300);
      expect((await credits.summary(downgrader)).allowances).toMatchObject([{ used: 1125 }]);
    }));
});
