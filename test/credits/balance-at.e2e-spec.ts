import { InvalidDateException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { after, day, useLedger } from '../support/suite-ledger';

describe.each(engines)('balanceAt on $name', (engine) => {
  const t = useLedger(engine);
  const owner = newOwner();

  beforeAll(async () => {
    for (const [at, amount] of [
      [day(0), 100],
      [day(1), 20],
      [after(day(1), 1), 3],
    ] as const) {
      t.clock.set(at);
      await t.credits.add(owner, amount);
    }
  });

  it('is 70 after an add of 100 and three deductions of 10 at one instant', async () => {
    const frozen = newOwner();
    await t.credits.add(frozen, 100);
    for (let n = 0; n < 3; n++) await t.credits.deduct(frozen, 10);
    expect(await t.credits.balanceAt(frozen, day(0))).toBe(70);
  });

  it.each([
    [after(day(0), -1), 0],
    [day(0), 100],
    [after(day(1), -1), 100],
    [day(1), 120],
    [after(day(1), 1), 123],
    [day(1).getTime(), 120],
    [day(1).getTime() / 1000, 120],
    [day(1).getTime() / 1000 - 1, 100],
    [0, 0],
    [9_999_999_999, 123],
    [10_000_000_000, 0],
    ['2030-01-02', 120],
    ['2030-01-02T00:00:00Z', 120],
    ['2030-01-02T00:00:00.001Z', 123],
    ['2030-01-02T01:59:59+02:00', 100],
    ['2030-01-01T19:00:00-05:00', 120],
  ])('at %p is %p', async (at, balance) => {
    expect(await t.credits.balanceAt(owner, at)).toBe(balance);
  });

  it.each([
    '2030-01-02T00:00:00',
    '2030-01-02 00:00',
    '2030-02-30',
    '2030-13-01',
    '2030-01-02T25:00:00Z',
    '01/02/2030',
    'January 2, 2030',
    '',
    NaN,
    Infinity,
    1e20,
    new Date(NaN),
    null,
    undefined,
    {},
  ])('refuses %p', async (at) => {
    await expect(t.credits.balanceAt(owner, at as never)).rejects.toThrow(InvalidDateException);
  });
});
