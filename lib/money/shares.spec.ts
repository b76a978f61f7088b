import fc from 'fast-check';
import { InvalidAmountException, InvalidInputException } from '../errors';
import { allocate, percentOf } from './shares';

describe('percentOf', () => {
  it.each([
    // amount, percent, then ceil, floor, half-up and half-even
    [3000, 1.1, [33, 33, 33, 33]],
    [25, 10, [3, 2, 3, 2]],
    [35, 10, [4, 3, 4, 4]],
    [-25, 10, [-2, -3, -3, -2]],
    [1000, 0.1 + 0.2, [3, 3, 3, 3]],
    [100, 100 / 3, [34, 33, 33, 33]],
    [999_999_999_999_999, 100, Array(4).fill(999_999_999_999_999)],
  ])('%d at %d%%', (amount, percent, expected) => {
    const roundings = ['ceil', 'floor', 'half-up', 'half-even'] as const;
    expect(roundings.map((rounding) => percentOf(amount, percent, rounding))).toEqual(expected);
  });

  it('refuses a fraction of a minor unit, and a rounding that it does not know', () => {
    expect(() => percentOf(10.5, 1, 'ceil')).toThrow(InvalidAmountException);
    expect(() => percentOf(10, 1, 'up' as never)).toThrow(InvalidInputException);
  });
});

describe('allocate', () => {
  it.each([
    [100, [1, 1, 1], [34, 33, 33]],
    [-100, [1, 1, 1], [-34, -33, -33]],
    [10, [0.1, 0.25], [3, 7]],
    [1, [0, 1, 1], [0, 1, 0]],
  ])('splits %d by %j', (amount, ratios, shares) => {
    expect(allocate(amount, ratios)).toEqual(shares);
  });

  it.each([[[]], [[0, 0]], [[2, -1]], [[NaN]]])('refuses the ratios %p', (ratios) => {
    expect(() => allocate(100, ratios)).toThrow(InvalidAmountException);
  });

  it('loses no unit, and keeps each share within one of its exact size', () => {
    const ratios = fc.array(fc.bigInt(1n, 10_000n), { minLength: 1 });
    fc.assert(
      fc.property(fc.bigInt(0n, 999_999_999_999_999n), ratios, (amount, weights) => {
        const shares = allocate(amount, weights).map(BigInt);
        const total = weights.reduce((a, b) => a + b);
        expect(shares.reduce((a, b) => a + b)).toBe(amount);
        shares.forEach((share, i) =>
          expect([0n, 1n]).toContain(share - (amount * weights[i]!) / total),
        );
      }),
    );
  });
});
