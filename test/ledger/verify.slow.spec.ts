import { InvalidInputException, type VerifyProgress } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { Line } from '../support/payment-items';
import { countRows, day, withLedger } from '../support/suite-ledger';
import { cashflow, imbalance, workload } from './workload';

const times = <T>(count: number, make: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));

describe.each(engines)('verify() of sound books on $name', (engine) => {
  it('passes an empty ledger', () =>
    withLedger(engine, {}, async ({ ledger }) => {
      expect(await ledger.verify()).toEqual({ ok: true, accounts: 0, entries: 0, problems: [] });
    }));

  it('passes a random workload, counts all of it and writes nothing', () =>
    withLedger(engine, { cashflow }, async (t) => {
      t.clock.set(day(0));
      await workload(t, 7)(600);
      t.clock.set(day(90));
      const [accounts, entries] = [await countRows(t, 'cashflow_accounts'), await countRows(t)];

      expect(await t.ledger.verify()).toEqual({ ok: true, accounts, entries, problems: [] });
      expect(imbalance(await t.ledger.trialBalance())).toEqual([]);
      expect(await countRows(t)).toBe(entries);
    }));

  it('pages through many accounts, a long one and a large dropped batch, with progress', () =>
    withLedger(engine, {}, async (t) => {
      t.clock.set(day(0));
      const shop = newOwner('shop');
      await times(1100, () => t.credits.add(newOwner(), 1));
      const payouts = Array.from(
        { length: 1200 },
        () => new Line(5, { counterAccount: newOwner() }),
      );
      const batch = t.balances.for(shop).currency('USD');
      await batch.insert(...payouts).save();
      await t.balances.dropBatch(batch.batchId());

      const seen: VerifyProgress[] = [];
      const result = await t.ledger.verify({ onProgress: (progress) => seen.push(progress) });

      expect(result).toEqual({ ok: true, accounts: 2301, entries: 5900, problems: [] });
      expect(seen.at(-1)).toEqual({ accounts: 2301, entries: 5900, problems: 0, fraction: 1 });
      const fractions = seen.map(({ fraction }) => fraction);
      expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
      expect(new Set(fractions).size).toBeGreaterThan(5);
      expect(fractions.indexOf(1)).toBe(seen.length - 1);
    }));

  it('raises no false alarm while writes go on', () =>
    withLedger(engine, { cashflow }, async (t) => {
      t.clock.set(day(0));
      let writing = true;
      const newcomers = async () => {
        while (writing) {
          await t.credits.add(newOwner(), 1);
          await new Promise((resolve) => setTimeout(resolve, 2));
        }
      };
      const work = times(4, (index) => workload(t, index + 1)(150)).finally(
        () => (writing = false),
      );
      const checks = async () => {
        const counts = new Set<number>();
        do {
          const { problems, entries } = await t.ledger.verify();
          expect(problems).toEqual([]);
          expect(imbalance(await t.ledger.trialBalance())).toEqual([]);
          counts.add(entries);
        } while (writing);
        return counts.size;
      };
      const [, , differentViews] = await Promise.all([work, newcomers(), checks()]);
      expect(differentViews).toBeGreaterThan(1);
    }));

  it('checks an account as it stood, and ends, when it grows faster than it is read', () =>
    withLedger(engine, {}, async (t) => {
      const shop = newOwner('shop');
      const grow = async () => {
        const lines = Array.from({ length: 2100 }, () => new Line(1));
        await t.balances
          .for(shop)
          .currency('USD')
          .insert(...lines)
          .save();
      };
      await grow();
      const result = await t.ledger.verify({ onProgress: grow });
      expect(result).toEqual({ ok: true, accounts: 1, entries: 2100, problems: [] });
    }));

  it('stops when onProgress throws, and refuses options that it does not know', () =>
    withLedger(engine, {}, async ({ ledger }) => {
      const stop = new Error('enough');
      await expect(ledger.verify({ onProgress: () => Promise.reject(stop) })).rejects.toBe(stop);
      for (const options of [null, 'all', { progress: () => 0 }, { onProgress: true }]) {
        await expect(ledger.verify(options as never)).rejects.toThrow(InvalidInputException);
      }
    }));
});
