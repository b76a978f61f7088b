import { createRequire } from 'node:module';
import { OnEvent } from '@nestjs/event-emitter';
import { CreditsAdded, IdempotencyConflictException } from 'nestjs-cashflow';
import { engines, type TestDatabase } from '../support/engines';
import type { LedgerSetup, TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { countRows, qualified, statement, withLedger } from '../support/suite-ledger';
import { dumpLines, frozenFormats, loadDump, writeDump } from './dump';
import { cashflow, first, january, order, sale, second, shop, WORDS } from './story';

const { version } = createRequire(__filename)('../../package.json') as { version: string };

/**
 * The format after it may still change, so it has no dump. A new version in package.json releases
 * that format: run `npm run dumps:update`, and update this.
 */
const LAST_RELEASE = { version: '0.3.0', format: 3 };

describe.each(engines)('stored data on $name', (engine) => {
  it('has a frozen dump of every released format', () =>
    withLedger(engine, {}, async (t) => {
      const current = await countRows(t, 'cashflow_schema');
      const released = version === LAST_RELEASE.version ? LAST_RELEASE.format : current;
      expect(frozenFormats()).toEqual(times(released, (index) => index + 1));
      expect([released, released + 1]).toContain(current);
    }));

  it.each([1, 2, '2-product'] as const)('keeps the released dump %s from being written', (dump) => {
    const lines = dumpLines(dump, engine);
    expect(() => writeDump(dump, engine, [])).toThrow(/is released/);
    expect(dumpLines(dump, engine)).toEqual(lines);
  });

  describe.each(frozenFormats())('of format %i', (format) => {
    let database: TestDatabase;
    beforeEach(async () => {
      database = await engine.createDatabase();
      await loadDump(format, engine, database);
    });
    afterEach(() => database.drop());

    const open = (work: (t: TestLedger) => Promise<void>, setup?: LedgerSetup) =>
      withLedger(engine, { database, cashflow, ...setup }, (t) => {
        t.clock.set(january(5));
        return work(t);
      });

    it('verifies, and gives the answers that it gave', () =>
      open(async (t) => {
        const { credits, balances, ledger } = t;
        expect(await ledger.verify()).toEqual({ ok: true, accounts: 6, entries: 24, problems: [] });
        expect(await statement(credits, first)).toEqual([
          ...['add 100 → 100', 'add 5 → 105', 'add 40 → 145', 'hold 1 → 144', 'expire 5 → 139'],
          ...['release 1 → 140', 'deduct 12.5 → 127.5', 'refund 2.5 → 130', 'transfer 7 → 123'],
          ...['hold 4 → 119', 'release 4 → 123', 'deduct 3 → 120', 'hold 6 → 114'],
        ]);
        expect(await credits.summary(first)).toMatchObject({
          balance: 114,
          grants: [{ remaining: 14, expiresAt: january(20), priority: 10 }],
          holds: [{ amount: 6, expiresAt: january(10) }],
        });
        expect(await credits.byMetadata(first, 'plan', 'pro')).toMatchObject([WORDS]);
        expect(await credits.balance(second)).toBe(7.01);
        expect(await credits.wallet('tokens').balance(second)).toBe(-30);

        expect((await balances.for(shop).reference(order).get()).net()).toBe(8650);
        expect(await balances.total(second, 'USD')).toBe(2000);
        expect(await balances.total(shop, 'JPY')).toBe(0);
        expect(await ledger.trialBalance()).toContainEqual({
          account: 'owners:shop',
          unit: 'USD',
          debits: '23.50',
          credits: '110.00',
        });

        expect(await countRows(t, 'cashflow_balance_transactions')).toBe(4);
        const [spent] = await t.dataSource.query(
          `SELECT sum(amount) AS total FROM ${qualified(t, 'cashflow_credits')} WHERE kind = 'deduct'`,
        );
        expect(Number(spent.total)).toBe(45.5);
      }));

    it('knows its idempotency keys', () =>
      open(async (t) => {
        const topUp = (amount: number) =>
          t.credits.add(first, amount, { idempotencyKey: 'top-up' });
        expect(await topUp(100)).toMatchObject({ ...WORDS, createdAt: january(1) });
        await expect(topUp(99)).rejects.toThrow(IdempotencyConflictException);
        const gift = await t.credits.transfer(first, second, 7, { idempotencyKey: 'gift' });
        expect(gift).toMatchObject({ senderBalance: 123, recipientBalance: 7 });
        await sale(t).save();
        expect(await countRows(t)).toBe(24);
      }));

    it('takes writes that build on what it holds', () =>
      open(async (t) => {
        const { credits, balances, ledger } = t;
        const [hold] = (await credits.summary(first)).holds;
        await credits.capture(first, hold!.id, { amount: 2 });
        const deduct = await credits.query(first).where('amount', 12.5).first();
        expect(await credits.refund(first, deduct!.id)).toMatchObject({ amount: 10 });
        expect(await balances.dropBatch((await balances.query(shop).first())!.batchId)).toBe(3);

        t.clock.set(january(20));
        expect(await ledger.settleDue()).toBe(2);
        expect(await credits.balances([first, second])).toEqual([100, 0.01]);
        expect(await ledger.verify()).toEqual({ ok: true, accounts: 6, entries: 33, problems: [] });
      }));

    it('delivers the event that was waiting in its outbox', () => {
      let deliver: (event: CreditsAdded) => void;
      const delivered = new Promise<CreditsAdded>((resolve) => (deliver = resolve));
      class Listener {
        @OnEvent(CreditsAdded.event)
        added(event: CreditsAdded) {
          deliver(event);
        }
      }
      const expected = { owner: second, newBalance: 7.01, description: 'Not delivered yet' };
      return open(async () => expect(await delivered).toMatchObject(expected), {
        cashflow: { ...cashflow, events: { outbox: true } },
        providers: [Listener],
      });
    });
  });
});
