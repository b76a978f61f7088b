import { signed } from '../marketplace/support';
import { sqlite, twoEngines } from '../support/engines';
import { times } from '../support/outcomes';
import { countRows, day, withLedger } from '../support/suite-ledger';
import { book, shop } from './support';

it(
  'gives a statement of 100,000 lines, and refuses one more',
  () =>
    withLedger(sqlite, {}, async (t) => {
      t.clock.set(day(0));
      for (let batches = 0; batches < 10; batches += 1) {
        const items = times(10_000, () => signed(1));
        await t.balances
          .for(shop)
          .currency('USD')
          .insert(...items)
          .save();
      }
      t.clock.set(day(1));
      await book(t, 1);
      const { lines, closing } = await t.balances.statement(shop, 'USD', { before: day(1) });
      expect([lines.length, closing]).toEqual([100_000, 100_000]);
      await expect(t.balances.statement(shop, 'USD')).rejects.toThrow('100,000 lines');
    }),
  120_000,
);

it.each(twoEngines)(
  'stores the totals of 10,000 book accounts, and does without those of 20,000, on $name',
  (engine) =>
    withLedger(engine, {}, async (t) => {
      const records = [];
      for (const month of [0, 1]) {
        t.clock.set(day(30 * month));
        const items = times(10_000, (n) => signed(1, `customer:${month}-${n}`));
        await t.balances
          .for(shop)
          .currency('USD')
          .insert(...items)
          .save();
        t.clock.set(day(30 * month + 20));
        const [entries, trialBalance] = [await countRows(t), await t.ledger.trialBalance()];
        await t.ledger.closePeriod({ before: day(30 * month + 10) });
        records.push((await countRows(t)) - entries);
        expect(await t.ledger.trialBalance()).toEqual(trialBalance);
      }
      expect(records).toEqual([2, 1]);
      expect((await t.ledger.verify()).problems).toEqual([]);
    }),
  120_000,
);
