import { type CashflowEvent, ref, WalletFrozenException, wasReplayed } from 'nestjs-cashflow';
import { engines, type TestDatabase } from '../support/engines';
import { eventually } from '../support/eventually';
import type { LedgerSetup, TestLedger } from '../support/ledger';
import { countRows, statement, withLedger } from '../support/suite-ledger';
import { loadDump } from './dump';
import * as story from './product-story';
import { cashflow, january } from './story';

const { subscriber, leaver, buyer, debtor, friend, suspect, collector, migrant, seller } = story;

describe.each(engines)('the features of format 2, as stored on $name', (engine) => {
  let database: TestDatabase;
  beforeAll(async () => {
    database = await engine.createDatabase();
    await loadDump('2-product', engine, database);
  });
  afterAll(() => database.drop());

  // The tests share one database, and each goes on from the one before.
  const open = (date: number, work: (t: TestLedger) => Promise<void>, setup?: LedgerSetup) =>
    withLedger(engine, { database, cashflow, ...setup }, async (t) => {
      t.clock.set(january(date));
      await work(t);
      expect((await t.ledger.verify()).problems).toEqual([]);
    });

  it('give the answers that they gave', () =>
    open(9, async (t) => {
      const { credits, balances } = t;
      expect(await countRows(t, 'cashflow_account_checkpoints')).toBe(1);
      expect(await statement(credits, subscriber)).toEqual([
        ...['add 100 → 100', 'deduct 20 → 80', 'expire 50 → 30', 'add 100 → 130'],
        'deduct 40 → 90',
      ]);
      expect((await credits.summary(subscriber)).allowances).toMatchObject([
        { ...story.PLAN, used: 40, remaining: 90, periodStart: january(8), renewsAt: january(15) },
      ]);
      expect(
        await credits.balances([leaver, buyer, debtor, friend, suspect, collector, migrant]),
      ).toEqual([0, -25, -2, 3, 27, 70, 14]);
      expect(await credits.balances([story.veteran, story.erased])).toEqual([48, 9]);
      expect(await credits.wallet('tokens').balances([debtor, friend])).toEqual([20, 3]);
      expect((await credits.summary(suspect)).controls).toEqual({
        frozen: true,
        overdraftLimit: 5,
        lowBalance: null,
      });
      expect(await credits.balanceAt(migrant, '2023-06-01T00:00:00Z')).toBe(10);
      expect(await balances.total(migrant, 'USD')).toBe(9);
      expect(await balances.summary(seller, 'EUR')).toEqual({
        total: 1749,
        pending: 900,
        available: 849,
      });
      expect(await balances.summary(story.platform, 'EUR')).toMatchObject({ pending: 100 });
    }));

  it('know their keys and their imported rows', () =>
    open(9, async (t) => {
      const before = await countRows(t);
      const results: Record<string, unknown> = {};
      for (const [name, call] of Object.entries(story.keyedCalls(t))) {
        const result = (results[name] = await call());
        expect([name, wasReplayed(result)]).toEqual([name, true]);
      }
      expect(results).toMatchObject({
        partial: { amount: 10 },
        chargeback: { amount: 50, runningBalance: -25 },
        post: [{ runningBalance: 90, description: 'Swap' }, { amount: 3 }, {}],
        erasedTopUp: { amount: 8, description: null },
      });
      await expect(story.swap(t, 'backwards')).rejects.toThrow(/idempotency key/i);
      expect(await story.importRows(t)).toMatchObject({ ok: true, imported: 0, skipped: 5 });
      expect(await story.importLaravel(t)).toMatchObject({ skipped: 1, adjustments: [] });
      expect(await countRows(t)).toBe(before);
    }));

  it('deliver the events that were waiting', async () => {
    let events: CashflowEvent[] = [];
    const withOutbox = { cashflow: { ...cashflow, events: { outbox: true } } };
    await open(
      9,
      async (t) => {
        await eventually(async () => {
          expect(await countRows(t, 'cashflow_outbox_bundles')).toBe(0);
          expect(await countRows(t, 'cashflow_outbox')).toBe(0);
        });
        ({ events } = t);
      },
      withOutbox,
    );
    expect(events.map((it) => it.constructor.name).sort()).toEqual([
      ...['BatchMadeAvailable', 'BatchSaved', 'CreditsAdded', 'CreditsAdded'],
      ...['CreditsLow', 'CreditsReversed'],
    ]);
  });

  it('go on as they were meant to', () =>
    open(16, async (t) => {
      const { credits, balances } = t;
      // The change that waited for the renewal, and the 30 that roll over.
      expect(await credits.balance(subscriber)).toBe(230);
      // A restart within the cancelled period counts the 6 that were used.
      const trial = { name: 'trial', amount: 10, every: 'month' };
      expect(await credits.setAllowance(leaver, trial)).toMatchObject({ remaining: 4 });
      // The lapsed hold repays the debt that was charged for it.
      expect(await credits.balance(buyer)).toBe(-15);
      expect(await credits.wallet('tokens').balance(debtor)).toBe(-40);
      expect(await credits.add(debtor, 5)).toMatchObject({ runningBalance: 3 });
      await expect(credits.deduct(suspect, 1)).rejects.toThrow(WalletFrozenException);
      expect(await credits.deduct(collector, 1)).toMatchObject({ runningBalance: 20 });

      const received = await credits.query(friend).order('asc').first();
      expect(await credits.reverse(friend, received!.id)).toMatchObject({ amount: 3 });
      expect(await balances.summary(seller, 'EUR')).toMatchObject({ available: 1749 });
      expect((await balances.for(seller).reference(ref('order', 1)).get()).net()).toBe(900);
    }));
});
