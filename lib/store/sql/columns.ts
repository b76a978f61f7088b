import type { ColumnType, Dialect } from './dialect';
import { bytes, raw, type Row, Sql, sql, type SqlValue } from './sql';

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

/** After encoding, this is still well inside MariaDB's default `max_allowed_packet` of 16 MiB. */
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

// SQLite's sum() fails past 64 bits, which 10,000 of the largest amounts reach. An amount has 50
// bits, so the sums of its two halves have room for 2^38 entries.

export type Halves = Record<'high' | 'low', string>;

const BITS = 25n;

const sumsOf = (amount: string): [high: string, low: string] => [
  `sum(${amount} >> ${BITS})`,
  `sum(${amount} & ${2n ** BITS - 1n})`,
];

export function sumInHalves(amount: string, prefix = ''): Sql {
  const [high, low] = sumsOf(amount);
  return raw(`${high} AS ${prefix}high, ${low} AS ${prefix}low`);
}

/** The sum as one value, for ORDER BY. On SQLite it is exact only within 64 bits. */
export function sumToCompare(amount: string): Sql {
  const [high, low] = sumsOf(amount);
  return raw(`${high} * ${2n ** BITS} + ${low}`);
}

export const joinHalves = (row: Partial<Row>, prefix = ''): bigint =>
  (BigInt(row[`${prefix}high`] ?? 0) << BITS) + BigInt(row[`${prefix}low`] ?? 0);
