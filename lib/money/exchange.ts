import { InvalidAmountException } from '../errors';
import { show } from '../errors/show';
import { wholeUnits, withinLimit } from './amount';
import { divide, formatUnits, pow10 } from './decimal';

const RATE_DECIMALS = 12;

/** A rate is a count of 10^-12, so this is a rate of 1. */
export const PAR = pow10(RATE_DECIMALS);

export function toRate(value: unknown): bigint {
  const rate = wholeUnits(value, RATE_DECIMALS, 'exchange rate');
  if (rate !== undefined && rate > 0n && rate < PAR * PAR) return rate;
  throw new InvalidAmountException(
    `An exchange rate is above zero, with at most 12 digits on each side of the point; ${show(value)} is not. Round it first.`,
  );
}

/** The shortest decimal spelling of a rate. */
export function formatRate(rate: bigint): string {
  return formatUnits(rate, RATE_DECIMALS).replace(/\.?0*$/, '');
}

/** Converts minor units of one currency to those of another, rounding half up once. */
export function convert(
  units: bigint,
  rate: bigint,
  fromDecimals: number,
  toDecimals: number,
): bigint {
  const converted = divide(units * rate * pow10(toDecimals), PAR * pow10(fromDecimals), 'half-up');
  return withinLimit(converted, 'converted amount');
}
