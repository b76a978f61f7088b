import { allocate, InvalidAmountException, percentOf } from 'nestjs-cashflow';

describe('percentOf', () => {
  it.each([
    [3000, 1.1, [33, 33, 33, 33]],
    [10000, 2.9, [290, 290, 290, 290]],
    [250, 1, [3, 2, 3, 2]],
    [350, 1, [4, 3, 4, 4]],
    [101, 1, [2, 1, 1, 1]],
    [0, 50, [0, 0, 0, 0]],
  ])('of %i at %p rounds up, down, half up and half even to %p', (amount, percent, results) => {
    const modes = ['ceil', 'floor', 'half-up', 'half-even'] as const;
    expect(modes.map((mode) => percentOf(amount, percent, mode))).toEqual(results);
  });

  it('is exact at 15 digits, and refuses more', () => {
    expect(percentOf(999_999_999_999_999, 99.9, 'floor')).toBe(998_999_999_999_999);
    expect(() => percentOf(999_999_999_999_999, 101, 'floor')).toThrow(InvalidAmountException);
  });
});

describe('allocate', () => {
  it.each([
    [100, [1, 1, 1], [34, 33, 33]],
    [1, [0, 1, 1], [0, 1, 0]],
    [100, [0.7, 0.2, 0.1], [70, 20, 10]],
    [999_999_999_999_999, [1, 1], [500_000_000_000_000, 499_999_999_999_999]],
  ])('splits %i by %p into %p', (amount, ratios, shares) => {
    expect(allocate(amount, ratios)).toEqual(shares);
  });

  it.each([[[]], [[0, 0]], [[2, -1]]])('refuses the ratios %p', (ratios) => {
    expect(() => allocate(100, ratios)).toThrow(InvalidAmountException);
  });
});
