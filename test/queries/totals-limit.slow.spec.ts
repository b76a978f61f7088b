import { ref } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { withLedger } from '../support/suite-ledger';

describe('totals', () => {
  it(
    'refuses more than 100,000 rows, unless top takes fewer',
    () =>
      withLedger(sqlite, {}, async ({ balances }) => {
        const save = (count: number) =>
          balances
            .for(ref('shop', 1))
            .currency('USD')
            .insert(...times(count, () => new Line(1)))
            .save();
        for (let batch = 0; batch < 10; batch += 1) await save(10_000);
        expect(await balances.queryAll().totals({ by: ['id'] })).toHaveLength(100_000);
        await save(1);
        await expect(balances.queryAll().totals({ by: ['id'] })).rejects.toThrow(/100,000 rows/);
        expect(await balances.queryAll().totals({ by: ['id'], top: 3 })).toHaveLength(3);
      }),
    120_000,
  );
});
