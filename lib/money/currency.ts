import { data as iso4217 } from 'currency-codes';
import { InvalidCurrencyException } from '../errors';
import { show } from '../errors/show';

export const CURRENCY_CODE = /^[A-Za-z]{3}$/;

export function toCurrencyCode(value: unknown): string {
  if (typeof value === 'string' && CURRENCY_CODE.test(value)) return value.toUpperCase();
  throw new InvalidCurrencyException(
    `A currency is three letters, such as USD, not ${show(value)}.`,
  );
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
