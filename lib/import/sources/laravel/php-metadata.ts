import { InvalidInputException } from '../../../errors';
import { show } from '../../../errors/show';

const TOKEN = /"(?:[^"\\]|\\.)*"|[-\d][\d.e+-]*/gi;

/** PHP's integers have 64 bits. As a number here, a long id would lose its last digits. */
const quoteIfLong = (token: string): string =>
  /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;

/** PHP writes an empty array for no metadata. A list, or any other value, goes into a field. */
export function phpMetadata(json: string | null | undefined): object {
  if (!json) return {};
  let value: unknown;
  try {
    value = JSON.parse(/\d{16}/.test(json) ? json.replace(TOKEN, quoteIfLong) : json);
  } catch {
    throw new InvalidInputException(`The metadata ${show(json)} is not JSON. Correct or clear it.`);
  }
  if (Array.isArray(value)) return value.length > 0 ? { list: value } : {};
  return typeof value === 'object' ? (value ?? {}) : { value };
}
