import { hash } from 'node:crypto';

export { uuidv7 as newId } from 'uuidv7';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** The stored spelling of an entry's or transaction's id, or undefined if it cannot be one. */
export function asId(value: unknown): string | undefined {
  return typeof value === 'string' && UUID.test(value) ? value.toLowerCase() : undefined;
}

/** Sixteen bytes, as hex, that stand for these names in an index. No name contains NUL. */
export function keyOf(...names: string[]): string {
  return hash('sha256', names.join('\0')).slice(0, 32);
}
