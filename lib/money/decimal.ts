import { InvalidAmountException } from '../errors';
import { show } from '../errors/show';

/** The exact value `digits / 10^scale`. */
export interface Decimal {
  digits: bigint;
  scale: number;
}

/** How `percentOf` rounds. 'half-up' takes halves away from zero, 'half-even' to the even unit. */
export type Rounding = 'ceil' | 'floor' | 'half-up' | 'half-even';

const MAX_TEXT_LENGTH = 64;
const MAX_BIGINT = 10n ** BigInt(MAX_TEXT_LENGTH);
/** Larger than the exponent of any number, yet small enough that ten to its power is cheap. */
const MAX_EXPONENT = 400;
/** No decimal that can be read has more places. */
export const MAX_SCALE = MAX_TEXT_LENGTH + MAX_EXPONENT;
const DECIMAL_TEXT = /^([+-]?\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;
const COMMON_POWERS = Array.from({ length: 25 }, (_, exponent) => 10n ** BigInt(exponent));

export const pow10 = (exponent: number): bigint =>
  COMMON_POWERS[exponent] ?? 10n ** BigInt(exponent);

export const abs = (value: bigint): bigint => (value < 0n ? -value : value);

export const min = (a: bigint, b: bigint): bigint => (a < b ? a : b);

export const max = (a: bigint, b: bigint): bigint => (a > b ? a : b);

export const sumOf = (parts: Iterable<{ amount: bigint }>): bigint => {
  let total = 0n;
  for (const part of parts) total += part.amount;
  return total;
};

/** Reads a number by its shortest decimal spelling, so no arithmetic is done on the float. */
export function parseDecimal(value: unknown, what: string): Decimal {
  const isBig = typeof value === 'bigint';
  if (
    isBig ? abs(value) >= MAX_BIGINT : typeof value === 'string' && value.length > MAX_TEXT_LENGTH
  ) {
    throw new InvalidAmountException(
      `The ${what} is longer than the limit of ${MAX_TEXT_LENGTH} characters; an amount has at most 15 digits.`,
    );
  }
  if (isBig) return { digits: value, scale: 0 };

  const readable = typeof value === 'number' || typeof value === 'string';
  const match = readable ? DECIMAL_TEXT.exec(String(value)) : null;
  if (!match) {
    throw new InvalidAmountException(
      `The ${what} must be a finite number, a decimal string such as "12.50" or a bigint, not ${show(value)}.`,
    );
  }
  const [, whole = '', fraction = '', exponent = '0'] = match;
  if (Math.abs(Number(exponent)) > MAX_EXPONENT) {
    throw new InvalidAmountException(
      `The exponent of the ${what} must be from -${MAX_EXPONENT} to ${MAX_EXPONENT}, and that of ${show(value)} is not.`,
    );
  }
  const digits = BigInt(whole + fraction);
  const scale = fraction.length - Number(exponent);
  return scale < 0 ? { digits: digits * pow10(-scale), scale: 0 } : { digits, scale };
}

/** `numerator / denominator` for a positive denominator. 'half-up' rounds halves away from zero. */
export function divide(numerator: bigint, denominator: bigint, rounding: Rounding): bigint {
  const truncated = numerator / denominator;
  const twiceRest = abs(numerator % denominator) * 2n;
  if (twiceRest === 0n) return truncated;

  const awayFromZero = {
    ceil: numerator > 0n,
    floor: numerator < 0n,
    'half-up': twiceRest >= denominator,
    'half-even': twiceRest > denominator || (twiceRest === denominator && truncated % 2n !== 0n),
  }[rounding];
  return awayFromZero ? truncated + (numerator < 0n ? -1n : 1n) : truncated;
}

/** Spells `units / 10^decimals` with exactly `decimals` places. */
export function formatUnits(units: bigint, decimals: number): string {
  if (decimals === 0) return units.toString();
  const digits = String(abs(units)).padStart(decimals + 1, '0');
  return `${units < 0n ? '-' : ''}${digits.slice(0, -decimals)}.${digits.slice(-decimals)}`;
}

/** Flips the sign of a decimal's text. Zero becomes '-0'. */
export const negated = (text: string): string =>
  text.startsWith('-') ? text.slice(1) : `-${text}`;
