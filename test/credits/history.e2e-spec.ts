import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { day, useLedger } from '../support/suite-ledger';

describe.each(engines)('credit history on $name', (engine) => {
  const t = useLedger(engine);
  const busy = newOwner();
  beforeAll(() => Promise.all(times(1005, () => t.credits.add(busy, 1))));

  it.each([
    [undefined, 10, 1005, 996],
    [{ limit: 3 }, 3, 1005, 1003],
    [{ limit: 3, order: 'asc' }, 3, 1, 3],
    [{ limit: 3, order: 'ASC' }, 3, 1, 3],
    [{ limit: 3, order: 'sideways' }, 3, 1005, 1003],
    [{ limit: 0 }, 1, 1005, 1005],
    [{ limit: -5 }, 1, 1005, 1005],
    [{ limit: 5000 }, 1000, 1005, 6],
    [{ limit: Infinity }, 1000, 1005, 6],
  ])('with %p gives %i entries, from number %i to %i', async (options, count, first, last) => {
    const entries = await t.credits.history(busy, options);
    const numbers = entries.map((entry) => entry.runningBalance);
    expect([numbers.length, numbers[0], numbers.at(-1)]).toEqual([count, first, last]);
  });

  it('never dates an entry before the one it follows, even if the clock runs backwards', async () => {
    const owner = newOwner();
    for (const n of [2, 1, 3, 0]) {
      t.clock.set(day(n));
      await t.credits.add(owner, 1);
    }
    const entries = await t.credits.history(owner, { order: 'asc' });
    expect(entries.map((entry) => entry.createdAt)).toEqual([2, 2, 3, 3].map(day));
    expect(entries.map((entry) => entry.runningBalance)).toEqual([1, 2, 3, 4]);
    expect(await t.credits.balance(owner)).toBe(4);
  });
});
