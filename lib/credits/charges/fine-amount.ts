import { InvalidAmountException } from '../../errors';
import { show } from '../../errors/show';
import { wholeUnits } from '../../money/amount';
import { divide, MAX_SCALE, parseDecimal, pow10 } from '../../money/decimal';

/** One minor unit, in parts so fine that they hold any amount exactly. */
const UNIT = pow10(MAX_SCALE);

/**
 * Reads an amount that may be finer than the minor unit. A number that is longer than anyone would
 * type loses the digits in which float arithmetic leaves its noise, or they could round a sum up.
 */
export function toFineAmount(value: unknown, decimals: number): bigint {
  const { digits, scale } = parseDecimal(value, 'amount');
  const units = wholeUnits(value, decimals, 'amount');
  if ((units ?? digits) < 0n) {
    throw new InvalidAmountException(`The amount must not be negative, but is ${show(value)}.`);
  }
  const { length } = String(digits);
  // A price for one token can be so small that it looks like the noise around zero.
  const isTiny = units === 0n && digits > 0n && scale - length < 12;
  if (units !== undefined && !isTiny) return units * UNIT;
  const isLong = typeof value === 'number' && length > 12;
  // A millionth of a minor unit is noise, unless the whole amount is that small.
  const noisy = isLong ? Math.max(length - 15, Math.min(scale - decimals, length) - 6, 0) : 0;
  return (digits / pow10(noisy)) * pow10(MAX_SCALE + decimals - scale + noisy);
}

/** In minor units. */
export const roundedUp = (fine: bigint): bigint => divide(fine, UNIT, 'ceil');
