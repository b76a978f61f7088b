import type { ColumnType, Dialect } from './dialect';
import { bytes, raw, Sql, sql, type SqlValue } from './sql';

/** A column, and how to get its value from what a row stores. */
export type Column<T> = readonly [
  name: string,
  type: ColumnType,
  get: (source: T) => string | number | bigint | null,
];

export function selectList<T>(dialect: Dialect, alias: string, columns: readonly Column<T>[]): Sql {
  const selected = columns.map(
    ([name, type]) => `${dialect.asText(type, `${alias}.${name}`)} AS ${name}`,
  );
  return raw(selected.join(', '));
}

/** Leaves out the columns that are null in every row: most are, and each costs the server time. */
export function insertInto<T>(
  table: Sql,
  columns: readonly Column<T>[],
  sources: readonly T[],
): Sql {
  const used = columns.filter(([, , get]) => sources.some((source) => get(source) !== null));
  const texts = ['('];
  const values: SqlValue[] = [];
  for (const source of sources) {
    for (const [, type, get] of used) {
      const value = get(source);
      values.push(type === 'bytes' && typeof value === 'string' ? bytes(value) : value);
      texts.push(',');
    }
    texts[texts.length - 1] = '),(';
  }
  texts[texts.length - 1] = ')';
  const names = raw(used.map(([name]) => name).join(', '));
  return sql`INSERT INTO ${table} (${names}) VALUES ${new Sql(texts, values)}`;
}

/** Well inside MariaDB's default `max_allowed_packet` of 16 MiB, after encoding. */
const MAX_STATEMENT_CHARACTERS = 500_000;

/** Splits rows into statements of bounded length. */
export function* statementsOf<T>(
  rows: readonly T[],
  maxRows: number,
  sizeOf: (row: T) => number,
  maxSize = MAX_STATEMENT_CHARACTERS,
): Generator<T[]> {
  let chunk: T[] = [];
  let size = 0;
  for (const row of rows) {
    chunk.push(row);
    size += sizeOf(row);
    if (chunk.length < maxRows && size < maxSize) continue;
    yield chunk;
    chunk = [];
    size = 0;
  }
  if (chunk.length > 0) yield chunk;
}
