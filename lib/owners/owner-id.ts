import { types } from 'node:util';
import { InvalidOwnerException } from '../errors';
import { show } from '../errors/show';
import { toName } from '../input/text';

/** How a key column compares values, which decides the one spelling of each id. */
export type KeyKind = 'integer' | 'uuid' | 'exact';

const INTEGER_TYPE = /^(unsigned big |tiny|small|medium|big)?int(eger|2|4|8|64)?$/;
const HUGE_ID = 10n ** 255n;

export function keyKindOf(columnType: unknown, generation: unknown): KeyKind {
  if (columnType === 'uuid' || generation === 'uuid') return 'uuid';
  const integer = typeof columnType === 'string' && INTEGER_TYPE.test(columnType);
  return integer || columnType === Number ? 'integer' : 'exact';
}

function refuse(id: unknown, expected: string): never {
  throw new InvalidOwnerException(`The owner's id must be ${expected}, not ${show(id)}.`);
}

function spell(id: unknown): string {
  if (typeof id === 'string') return id;
  if (typeof id === 'number' && Number.isSafeInteger(id)) return String(id);
  if (typeof id === 'bigint' && id < HUGE_ID && id > -HUGE_ID) return String(id);
  if (Buffer.isBuffer(id)) return id.toString('hex', 0, 256);
  if (types.isDate(id) && !Number.isNaN(id.getTime())) return id.toISOString();
  return refuse(id, 'a string, a safe integer or a bigint (save an entity before using it)');
}

export function toOwnerId(id: unknown, kind: KeyKind): string {
  const text = toName(spell(id), "owner's id", InvalidOwnerException);
  if (kind === 'integer') {
    return /^[+-]?\d+$/.test(text) ? BigInt(text).toString() : refuse(id, 'an integer');
  }
  if (kind === 'uuid') {
    const groups = /^(.{8})-?(.{4})-?(.{4})-?(.{4})-?(.{12})$/.exec(text.toLowerCase())?.slice(1);
    return groups?.every((it) => /^[0-9a-f]+$/.test(it)) ? groups.join('-') : refuse(id, 'a UUID');
  }
  return text;
}
