import { signed } from '../marketplace/support';
import { sqlite } from '../support/engines';
import { times } from '../support/outcomes';
import { day, withLedger } from '../support/suite-ledger';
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
