import { types } from 'node:util';
import type { ValueTransformer } from 'typeorm';
import { InvalidOwnerException } from '../errors';
import { refuseValue } from '../errors/arguments';
import { unlessThrown } from '../errors/fallbacks';
import { toName } from '../input/text';

/** How a key column compares values, which decides the one spelling of each id. */
type KeyKind = 'integer' | 'uuid' | 'exact';

const INTEGER_TYPE = /^(unsigned big |tiny|small|medium|big)?int(eger|2|4|8|64)?$/;
const HUGE_ID = 10n ** 255n;

export function keyKindOf(columnType: unknown, generation: unknown): KeyKind {
  if (columnType === 'uuid' || generation === 'uuid') return 'uuid';
  const integer = typeof columnType === 'string' && INTEGER_TYPE.test(columnType);
  return integer || columnType === Number ? 'integer' : 'exact';
}

function refuse(id: unknown, expected: string): never {
  refuseValue(`The owner's id must be ${expected}`, id, InvalidOwnerException);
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

/** One column of an entity's primary key. */
export interface KeyColumn {
  property: string;
  kind: KeyKind;
  isBinary: boolean;
  /** In the order in which they apply on the way to the database. */
  transformers: readonly ValueTransformer[];
  /** The property's value, before any transformer. */
  read(entity: object): unknown;
}

export const isBinaryType = (type: unknown): boolean =>
  type === Buffer || (typeof type === 'string' && /binary|blob|bytea/.test(type));

export const toColumnValue = ({ transformers }: KeyColumn, value: unknown): unknown =>
  transformers.reduce((it, transformer): unknown => transformer.to(it), value);

const toPropertyValue = ({ transformers }: KeyColumn, value: unknown): unknown =>
  transformers.reduceRight((it, transformer): unknown => transformer.from(it), value);

/** Spells a property's value as the column holds it. */
export const columnSpelling = (column: KeyColumn, value: unknown): string =>
  toOwnerId(toColumnValue(column, value), column.kind);

/** Spells a property's value as it would be after a save and a load. */
export const propertySpelling = (column: KeyColumn, value: unknown): string | undefined =>
  unlessThrown(() => toOwnerId(toPropertyValue(column, toColumnValue(column, value)), column.kind));

/** If the text is the column's spelling of some key, returns the property's value of that key. */
export function asColumnSpelling(column: KeyColumn, text: string): { value: unknown } | undefined {
  return unlessThrown(() => {
    const value = toPropertyValue(column, column.isBinary ? Buffer.from(text, 'hex') : text);
    return columnSpelling(column, value) === text ? { value } : undefined;
  });
}

export const isPropertySpelling = (column: KeyColumn, text: string): boolean =>
  propertySpelling(column, text) === text;
