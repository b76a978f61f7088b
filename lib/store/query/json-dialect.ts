import type { JsonScalar, MetadataPath } from '../../journal/query/condition';
import { join, type Sql, sql } from '../sql/sql';

/** One place in the metadata of the entry `e`. Where the key is missing, each is NULL or false. */
export interface JsonValue {
  is(type: 'null' | 'string' | 'number' | 'array'): Sql;
  readonly isPresent: Sql;
  /** As JSON text that compares by its bytes. It is NULL for null too. */
  readonly text: Sql;
  /** Of the same type and value. A metadata index serves it. */
  equals(value: JsonScalar): Sql;
  /** The rest may be evaluated only for a value of their type. This compares by code point. */
  readonly string: Sql;
  /** As text that `toDouble` reads. */
  readonly number: Sql;
  readonly length: Sql;
  hasElement(value: JsonScalar): Sql;
}

/** How an engine reads metadata. */
export interface JsonDialect {
  /**
   * Whether metadata is stored parsed, as PostgreSQL's `jsonb` is. It is then always valid, and an
   * object has one spelling whatever the order of its keys.
   */
  readonly isStoredParsed: boolean;
  /** Whether the metadata of `e` has this value under any key, at any depth. No index serves it. */
  hasValueAnywhere(value: JsonScalar): Sql;
  /** @param metadata The expression that holds it. */
  at(path: MetadataPath, metadata: string): JsonValue;
  /** What `JsonValue.number` gives for this number, where the engine's parser may round it. */
  asParsed?(value: number): Sql;
  /** Follows `entries e`, where an index is used only by naming its column. */
  indexJoin?(wanted: readonly { path: MetadataPath; value: JsonScalar }[]): Sql;
}

/** Each key is quoted, so that digits, spaces and `*` are part of its name. */
export const toJsonPath = (path: MetadataPath): string =>
  `$.${path.map((key) => JSON.stringify(key)).join('.')}`;

/** An index holds the start of each value, so that a long one can still be written. */
export const INDEXED_LENGTH = 100;

/** For metadata that is stored as it was written. It may also find a number inside a string. */
export function hasValueInText(value: JsonScalar): Sql {
  const json = JSON.stringify(value);
  const spellings = [`:${json},`, `:${json}}`, `[${json},`, `[${json}]`, `,${json},`, `,${json}]`];
  const anywhere = spellings.map((it) => sql`instr(e.metadata, ${it}) > 0`);
  return sql`(instr(e.metadata, ${json}) > 0 AND (${join(anywhere, ' OR ')}))`;
}
