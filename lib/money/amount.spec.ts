import fc from 'fast-check';
import { InvalidAmountException } from '../errors';
import { MAX_UNITS, toNumber, toSignedUnits } from './amount';
import { formatUnits } from './decimal';

const anyUnits = fc.bigInt(-MAX_UNITS, MAX_UNITS);
const anyDecimals = fc.integer({ min: 0, max: 9 });

describe('amounts', () => {
  it.each([
    [0.1 + 0.2, 2, 30n],
    [100 - 99.99, 2, 1n],
    [100 - 99.99, 9, 10_000_000n],
    [1_000_000 - 999_999.99, 2, 1n],
    [19.99 * 100, 0, 1999n],
    [1e-7, 9, 100n],
    ['12.500', 2, 1250n],
    [7n, 3, 7000n],
    [9_999_999_999_999.99, 2, MAX_UNITS],
  ])('reads %s at %i decimals', (value, decimals, units) => {
    expect(toSignedUnits(value, decimals)).toBe(units);
  });

  it.each([
    0.005,
    14.28444999,
    1.000000001,
    999_999_999_999.995,
    '0.30000000000000004',
    '1e-3',
    ' 1',
    '',
    1e13,
    1e21,
    NaN,
    null,
  ])('refuses %p at two decimals', (value) =>
    expect(() => toSignedUnits(value, 2)).toThrow(InvalidAmountException),
  );

  it('gets every amount back from the number and the text that show it', () => {
    fc.assert(
      fc.property(anyUnits, anyDecimals, (units, decimals) => {
        expect(toSignedUnits(toNumber(units, decimals), decimals)).toBe(units);
        expect(toSignedUnits(formatUnits(units, decimals), decimals)).toBe(units);
      }),
    );
  });

  it('takes the float sum or difference of two prices for the exact one', () => {
    const cents = fc.integer({ min: 0, max: 10_000_000 });
    fc.assert(
      fc.property(cents, cents, fc.integer({ min: 0, max: 500 }), (a, b, change) => {
        const sum = toSignedUnits(a / 100 + b / 100, 2);
        const difference = toSignedUnits((a + change) / 100 - a / 100, 2);
        return sum === BigInt(a + b) && difference === BigInt(change);
      }),
      { numRuns: 10_000 },
    );
  });
});
