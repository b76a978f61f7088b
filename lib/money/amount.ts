import { InvalidAmountException } from '../errors';
import { show } from '../errors/show';
import { abs, type Decimal, divide, formatUnits, parseDecimal, pow10 } from './decimal';

/** A number, a decimal string or a bigint. */
export type Amount = number | string | bigint;

/** Fifteen digits: the most that a JavaScript number always shows exactly. */
export const MAX_UNITS = 999_999_999_999_999n;

/** Whether the miss is at most 4 times the number's lowest set bit, as after subtracting larger numbers. */
function missesByItsLastBits(value: number, miss: bigint, scale: number): boolean {
  for (let bits = 0; bits <= 64; bits += 1) {
    // Scaling by a power of two is exact.
    if (Number.isInteger(value * 2 ** bits)) return miss << BigInt(bits) <= 4n * pow10(scale);
  }
  return false;
}

/**
 * Tells the noise of float arithmetic (`100 - 99.99`) from a finer amount that someone meant
 * (`1.000000001`). Noise is a tiny distance from a whole unit, in a number that nobody would type.
 * @param miss The distance to the nearest whole unit, in the scale of the decimal.
 */
function isBinaryNoise(
  value: number,
  { digits, scale }: Decimal,
  miss: bigint,
  decimals: number,
): boolean {
  const size = abs(digits);
  // A large amount uses all its bits, so there an error in the very last one is allowed.
  if (size >= pow10(15) && miss << 52n <= size) return true;
  const negligible = miss * pow10(Math.max(8, decimals + 3)) < pow10(scale);
  return negligible && (size >= pow10(12) || missesByItsLastBits(value, miss, scale));
}

/** The value as a whole count of `10^-decimals`, or undefined if it is finer than that. */
export function wholeUnits(value: unknown, decimals: number, what: string): bigint | undefined {
  const decimal = parseDecimal(value, what);
  if (decimal.scale <= decimals) return decimal.digits * pow10(decimals - decimal.scale);

  const unit = pow10(decimal.scale - decimals);
  const units = divide(decimal.digits, unit, 'half-up');
  const miss = abs(decimal.digits - units * unit);
  const whole =
    miss === 0n || (typeof value === 'number' && isBinaryNoise(value, decimal, miss, decimals));
  return whole ? units : undefined;
}

export function withinLimit(units: bigint, what: string): bigint {
  if (abs(units) <= MAX_UNITS) return units;
  throw new InvalidAmountException(
    `The ${what} would pass the limit of 15 digits of minor units. Use smaller amounts.`,
  );
}

/** Reads an amount of either sign as minor units. Nothing is rounded. */
export function toSignedUnits(value: unknown, decimals: number, what = 'amount'): bigint {
  const units = wholeUnits(value, decimals, what);
  if (units !== undefined) return withinLimit(units, what);
  const rule = decimals === 0 ? 'be a whole number' : `have at most ${decimals} decimals`;
  throw new InvalidAmountException(
    `The ${what} must ${rule}, and ${show(value)} is finer. Round it first.`,
  );
}

export function toUnits(value: unknown, decimals: number, what = 'amount'): bigint {
  const units = toSignedUnits(value, decimals, what);
  if (units >= 0n) return units;
  throw new InvalidAmountException(`The ${what} must not be negative, but is ${show(value)}.`);
}

export function toPositiveUnits(value: unknown, decimals: number, what = 'amount'): bigint {
  const units = toSignedUnits(value, decimals, what);
  if (units > 0n) return units;
  throw new InvalidAmountException(`The ${what} must be greater than zero, but is ${show(value)}.`);
}

/** The number that shows these minor units exactly. */
export function toNumber(units: bigint, decimals = 0, what = 'sum'): number {
  return Number(formatUnits(withinLimit(units, what), decimals));
}
