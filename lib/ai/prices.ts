import { InvalidAmountException } from '../errors';
import { checkOptions, refuseValue } from '../errors/arguments';
import type { Amount } from '../money/amount';
import { type Decimal, formatUnits, parseDecimal, pow10 } from '../money/decimal';

/** What a million tokens of one model cost, in credits. */
export interface TokenPrice {
  input: Amount;
  /** Reasoning is output too. */
  output: Amount;
  /** Default: `input`. */
  cacheRead?: Amount;
  /** Default: `input`. */
  cacheWrite?: Amount;
}

/** The tokens of one call. */
export interface TokenCounts {
  /** Only those that were neither read from a cache nor written to one. */
  input: number;
  output: number;
  cacheRead?: number | undefined;
  cacheWrite?: number | undefined;
}

const KINDS = ['input', 'output', 'cacheRead', 'cacheWrite'] as const;
type Kind = (typeof KINDS)[number];

const PLACES_OF_A_MILLION = 6;

export const isCount = (value: unknown): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0;

function rateOf(price: TokenPrice, kind: Kind): Decimal {
  const given = kind === 'output' ? price.output : (price[kind] ?? price.input);
  // A price such as `300 * 1.1` has noise in its last digits, which could round a sum up.
  const clean = Number.isFinite(given) ? (given as number).toPrecision(15) : given;
  const rate = parseDecimal(clean, `price of ${kind}`);
  if (rate.digits >= 0n) return rate;
  refuseValue(`The price of ${kind} must be zero or more`, given, InvalidAmountException);
}

function countOf(tokens: TokenCounts, kind: Kind): bigint {
  const count = kind === 'input' || kind === 'output' ? tokens[kind] : (tokens[kind] ?? 0);
  if (isCount(count)) return BigInt(count);
  refuseValue(
    `The count of ${kind} must be a whole number of tokens`,
    count,
    InvalidAmountException,
  );
}

/**
 * The exact price of some tokens, as a decimal string for `meter.add`.
 *
 * @example
 * ```ts
 * priceTokens({ input: 300, output: 1500 }, { input: 1234, output: 567 }); // '1.2207'
 * ```
 */
export function priceTokens(price: TokenPrice, tokens: TokenCounts): string {
  // A misspelt kind of token would be free.
  checkOptions('priceTokens', price, KINDS);
  checkOptions('priceTokens', tokens, KINDS);
  const lines = KINDS.map((kind) => ({ ...rateOf(price, kind), count: countOf(tokens, kind) }));
  const places = Math.max(...lines.map(({ scale }) => scale));
  let sum = 0n;
  for (const { digits, scale, count } of lines) sum += digits * pow10(places - scale) * count;
  return formatUnits(sum, places + PLACES_OF_A_MILLION).replace(/\.?0+$/, '');
}
