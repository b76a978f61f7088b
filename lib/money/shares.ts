import { InvalidAmountException } from '../errors';
import { refuseValue } from '../errors/arguments';
import { type Amount, toNumber, toSignedUnits, wholeUnits } from './amount';
import { abs, type Decimal, divide, parseDecimal, pow10, type Rounding } from './decimal';

const ROUNDINGS: readonly Rounding[] = ['ceil', 'floor', 'half-up', 'half-even'];
const FACTOR_DECIMALS = 12;

/** A percentage or ratio with its binary noise dropped. One such as `100 / 3` keeps every digit. */
function toFactor(value: unknown, what: string): Decimal {
  const digits = wholeUnits(value, FACTOR_DECIMALS, what);
  return digits === undefined ? parseDecimal(value, what) : { digits, scale: FACTOR_DECIMALS };
}

/**
 * An exact percentage of an amount in minor units, rounded once.
 * `percentOf(3000, 1.1, 'ceil')` is 33, where float arithmetic gives 34.
 */
export function percentOf(amount: Amount, percent: Amount, rounding: Rounding): number {
  if (!ROUNDINGS.includes(rounding)) {
    refuseValue(`The rounding must be one of ${ROUNDINGS.join(', ')}`, rounding);
  }
  const { digits, scale } = toFactor(percent, 'percentage');
  const share = divide(toSignedUnits(amount, 0) * digits, pow10(scale + 2), rounding);
  return toNumber(share, 0, 'share');
}

/**
 * Splits an amount in minor units by ratios, so that the shares add up to it. Spare units go to
 * the shares that rounding cut most, the earliest first: `allocate(100, [1, 1, 1])` is `[34, 33, 33]`.
 */
export function allocate(amount: Amount, ratios: readonly Amount[]): number[] {
  const units = toSignedUnits(amount, 0);
  const weights = toWeights(ratios);
  const total = weights.reduce((sum, weight) => sum + weight, 0n);

  const shares = weights.map((weight) => ({
    units: (abs(units) * weight) / total,
    cut: (abs(units) * weight) % total,
  }));
  const spare = shares.reduce((left, share) => left - share.units, abs(units));
  const mostCut = shares.toSorted((a, b) => Number(b.cut > a.cut) - Number(b.cut < a.cut));
  for (const share of mostCut.slice(0, Number(spare))) share.units += 1n;
  return shares.map((share) => toNumber(units < 0n ? -share.units : share.units));
}

function toWeights(ratios: unknown): bigint[] {
  const factors = Array.isArray(ratios) ? Array.from(ratios, (it) => toFactor(it, 'ratio')) : [];
  if (factors.some(({ digits }) => digits < 0n) || !factors.some(({ digits }) => digits > 0n)) {
    throw new InvalidAmountException(
      'The ratios must be an array with no negative value and at least one above zero.',
    );
  }
  const finest = factors.reduce((most, { scale }) => Math.max(most, scale), 0);
  return factors.map(({ digits, scale }) => digits * pow10(finest - scale));
}
