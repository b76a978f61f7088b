import { data as iso4217 } from 'currency-codes';
import { InvalidAmountException, InvalidCurrencyException } from '../errors';
import { refuseValue } from '../errors/arguments';
import { show } from '../errors/show';
import { wholeUnits, withinLimit } from './amount';
import { divide, formatUnits, pow10 } from './decimal';

export const CURRENCY_CODE = /^[A-Za-z]{3}$/;

export function toCurrencyCode(value: unknown): string {
  if (typeof value === 'string' && CURRENCY_CODE.test(value)) return value.toUpperCase();
  refuseValue('A currency is three letters, such as USD', value, InvalidCurrencyException);
}

/** The decimals of each known currency, by upper-case code. */
export type CurrencyDecimals = ReadonlyMap<string, number>;

/** ISO 4217, with the application's own currencies laid over it. */
export function currencyDecimals(own: Record<string, number> = {}): CurrencyDecimals {
  return new Map([
    ...iso4217.map(({ code, digits }) => [code, digits] as const),
    ...Object.entries(own).map(([code, decimals]) => [code.toUpperCase(), decimals] as const),
  ]);
}

export function decimalsOf(currencies: CurrencyDecimals, code: string): number {
  const decimals = currencies.get(code);
  if (decimals !== undefined) return decimals;
  throw new InvalidCurrencyException(
    `${code} is not an ISO 4217 currency. To use it, set its decimals in balances.currencyDecimals.`,
  );
}

const RATE_DECIMALS = 12;

/** A rate is a count of 10^-12, so this is a rate of 1. */
export const PAR = pow10(RATE_DECIMALS);

export function toRate(value: unknown): bigint {
  const rate = wholeUnits(value, RATE_DECIMALS, 'exchange rate');
  if (rate !== undefined && rate > 0n && rate < PAR * PAR) return rate;
  throw new InvalidAmountException(
    `An exchange rate is above zero, with at most 12 digits on each side of the point; ${show(value)} is not.${rate === undefined ? ' Round it first.' : ''}`,
  );
}

/** The shortest decimal text of a rate. */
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
