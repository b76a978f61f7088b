import { InvalidInputException } from '../errors';
import { type Refusal, refuseValue } from '../errors/arguments';

export const MAX_NAME_BYTES = 255;
const MAX_DESCRIPTION_CHARACTERS = 2000;

/** PostgreSQL cannot store NUL, and every driver would replace half of a surrogate pair. */
export function checkStorable(
  text: string,
  what: string,
  Exception: Refusal = InvalidInputException,
): string {
  if (!text.includes('\0') && !/\p{Surrogate}/u.test(text)) return text;
  throw new Exception(
    `The ${what} contains NUL or a lone surrogate, which cannot be stored. Remove it.`,
  );
}

/** An identifier: an owner's type or id, an item's key, an idempotency key, a book account. */
export function toName(
  value: unknown,
  what: string,
  Exception: Refusal = InvalidInputException,
): string {
  if (typeof value !== 'string' || value === '') {
    refuseValue(`The ${what} must be a non-empty string`, value, Exception);
  }
  if (value.length > MAX_NAME_BYTES || Buffer.byteLength(value) > MAX_NAME_BYTES) {
    throw new Exception(`The ${what} is longer than the limit of ${MAX_NAME_BYTES} bytes.`);
  }
  return checkStorable(value, what, Exception);
}

export function toDescription(value: unknown): string | null {
  if (value === undefined || value === null) return null;
  if (typeof value !== 'string') refuseValue('The description must be a string', value);
  // A character takes one or two UTF-16 units, so most texts need no counting.
  const limit = MAX_DESCRIPTION_CHARACTERS;
  if (value.length > limit && (value.length > 2 * limit || [...value].length > limit)) {
    throw new InvalidInputException(
      'The description is longer than the limit of 2,000 characters.',
    );
  }
  return checkStorable(value, 'description');
}
