import { hash, randomFillSync } from 'node:crypto';
import { V7Generator } from 'uuidv7';

// By default, uuidv7 asks the system for randomness every few ids. A pool asks far less often.
const pool = new Uint32Array(1024);
let used = 0;
const generator = new V7Generator({
  nextUint32(): number {
    if (used === 0) randomFillSync(pool);
    used = (used + 1) % pool.length;
    return pool[used] ?? 0;
  },
});

const HEX_DIGITS = '0123456789abcdef';
const spelling = Buffer.from('00000000-0000-0000-0000-000000000000');

/** A UUIDv7. The library's `toString` joins 36 strings, which costs more than making the id. */
export function newId(): string {
  let at = 0;
  for (const byte of generator.generate().bytes) {
    if (at === 8 || at === 13 || at === 18 || at === 23) at += 1;
    spelling[at++] = HEX_DIGITS.charCodeAt(byte >> 4);
    spelling[at++] = HEX_DIGITS.charCodeAt(byte & 15);
  }
  return spelling.toString('latin1');
}

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** The stored spelling of an entry's or transaction's id, or undefined if it cannot be one. */
export function asId(value: unknown): string | undefined {
  return typeof value === 'string' && UUID.test(value) ? value.toLowerCase() : undefined;
}

/** Whether `newId` could have made what `asId` returned. */
export const isVersion7 = (id: string): boolean => id[14] === '7';

/** A hash of these names for an index: sixteen bytes, as hex. No name contains NUL. */
export function keyOf(...names: string[]): string {
  return hash('sha256', names.join('\0')).slice(0, 32);
}

/** A UUIDv7 of an instant, which is the same whenever it is made from these names. */
export function idAt(atMs: number, ...names: string[]): string {
  const [time, key] = [Math.max(atMs, 0).toString(16).padStart(12, '0'), keyOf(...names)];
  return `${time.slice(0, 8)}-${time.slice(8, 12)}-7${key.slice(0, 3)}-8${key.slice(3, 6)}-${key.slice(6, 18)}`;
}
