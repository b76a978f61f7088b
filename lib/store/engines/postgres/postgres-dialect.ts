import type { DbWork } from '../../../journal/ports/journal-store';
import type { MetadataPath } from '../../../journal/query/condition';
import type { DataPath, Dialect, Indexer, JsonDialect } from '../../sql/dialect';
import { isIn, join, query, raw, type Sql, sql } from '../../sql/sql';
import { INDEXED_LENGTH, releaseOrUndo, SAVEPOINT, standardSql } from '../../sql/standard-sql';

/** With a text operand, `->` never takes a key of digits for a position in an array. */
function valueAt(column: string, keys: readonly (Sql | string)[]): Sql {
  return sql`(${join([raw(column), ...keys.map((key) => sql`${key}::text`)], ' -> ')})`;
}

const indexedPartOf = (json: Sql): Sql =>
  sql`(left(${json}::text, ${raw(`${INDEXED_LENGTH}`)}) COLLATE "C")`;

const postgresJson: JsonDialect = {
  isStoredParsed: true,
  hasValueAnywhere: (value) =>
    sql`jsonb_path_exists(e.metadata, ${'strict $.** ? (@ == $value)'}, ${JSON.stringify({ value })}::jsonb)`,

  at(path: MetadataPath, metadata: string) {
    const found = valueAt(metadata, path);
    return {
      is: (type) => sql`jsonb_typeof(${found}) = ${type}`,
      isPresent: sql`${found} IS NOT NULL`,
      text: sql`NULLIF(${found}::text, 'null') COLLATE "C"`,
      equals(value): Sql {
        const wanted = sql`${JSON.stringify(value)}::jsonb`;
        // The length test lets the planner drop the full comparison for a short value. That
        // comparison would spoil its estimate.
        return sql`(${indexedPartOf(found)} = ${indexedPartOf(wanted)}
          AND (length(${wanted}::text) < ${INDEXED_LENGTH} OR ${found} = ${wanted}))`;
      },
      isAmong(values): Sql {
        const wanted = values.map((it) => sql`${JSON.stringify(it)}::jsonb`);
        return sql`(${isIn(indexedPartOf(found), wanted.map(indexedPartOf))} AND ${isIn(found, wanted)})`;
      },
      string: sql`(${found} #>> '{}') COLLATE "C"`,
      number: sql`(${found} #>> '{}')`,
      length: sql`jsonb_array_length(${found})`,
      hasElement: (value) => sql`${found} @> ${JSON.stringify([value])}::jsonb`,
    };
  },
};

/** DDL takes no bound values. This form means the same whatever `standard_conforming_strings` is. */
const toLiteral = (text: string): Sql => raw(`E'${text.replace(/[\\']/g, '$&$&')}'`);

/** A concurrent build lets writes go on, but PostgreSQL allows it only outside a transaction. */
const concurrently = (inTransaction: boolean): Sql => raw(inTransaction ? '' : 'CONCURRENTLY');

const postgresIndexer: Indexer = {
  *list({ entries }) {
    const rows = yield* query<{ name: string; note: string | null }>(sql`
      SELECT c.relname AS name, obj_description(c.oid, 'pg_class') AS note
      FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
      WHERE i.indrelid = to_regclass(${entries.render(String)}) AND i.indisvalid`);
    return new Map(rows.map(({ name, note }) => [name, note ?? '']));
  },

  *create(target, { suffix, columns, where, note }) {
    const { tables, inTransaction } = target;
    if (!(yield* this.list(tables)).has(tables.nameOf(suffix))) {
      // A concurrent build that was interrupted leaves an index that is never used.
      yield* this.drop(target, suffix);
      yield* query(sql`
        CREATE INDEX ${concurrently(inTransaction)} IF NOT EXISTS ${tables.index(suffix)}
        ON ${tables.entries} (${columns}) WHERE ${where}`);
    }
    if (note) yield* query(sql`COMMENT ON INDEX ${tables.table(suffix)} IS ${toLiteral(note)}`);
  },

  *drop({ tables, inTransaction }, suffix) {
    yield* query(sql`DROP INDEX ${concurrently(inTransaction)} IF EXISTS ${tables.table(suffix)}`);
  },

  indexedValue: (_tables, path) => indexedPartOf(valueAt('metadata', path.map(toLiteral))),
};

const dataAt = (column: string, path: DataPath): string =>
  `(CAST(${column} AS json) #>> '{${path.join()}}')`;

export const postgresDialect: Dialect = {
  ...standardSql,
  json: postgresJson,
  indexer: postgresIndexer,
  data: {
    name: (column, path) => `${dataAt(column, path)} COLLATE "C"`,
    int: (column, path) => `CAST(${dataAt(column, path)} AS bigint)`,
  },
  views: {
    supportsDecimals: true,
    needsTimeAsText: false,
    timeOf: (ms) => `timestamptz 'epoch' + ${ms} * interval '1 millisecond'`,
  },

  rowsPerStatement: 1000,
  needsOwnerInJoins: true,
  supportsParenthesesInUnion: true,
  groupsTextByHash: false,
  errorAbortsTransaction: true,

  /**
   * PostgreSQL takes no hints, and sorts all matches whenever it expects fewer than the limit. This
   * function gives one row where the planner expects 1,000, so the plan that starts soonest wins.
   */
  inIndexOrder: raw(", regexp_split_to_table('', ',') AS walk"),
  beginSnapshot: ['BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY'],
  nowMs: 'CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)',
  byCodePoint: 'COLLATE "C"',
  doubleType: 'double precision',

  asText: (type, expression) => (type === 'bytes' ? `encode(${expression}, 'hex')` : expression),

  /**
   * The planner estimates rows by the time alone. With a strict comparison, it would expect none
   * where many entries share that time.
   */
  comparePosition: (operator, atMs, seq) =>
    sql`(e.at_ms, e.seq) ${raw(operator)}= (${atMs}, ${operator === '<' ? seq - 1 : seq + 1})`,

  inCurrency: (code) => sql`e.currency = ${code}`,

  /** Given a list of ORs, the planner may prefer the index of times, and read the whole wallet. */
  hasEntryKey(keys) {
    const rows = keys.map(
      ([ownerKey, wallet, atMs, seq]) =>
        sql`(${ownerKey}::bytea, ${wallet}, ${atMs}::bigint, ${seq}::bigint)`,
    );
    return sql`(owner_key, wallet, at_ms, seq) IN (VALUES ${join(rows)})`;
  },

  /** OFFSET keeps the planner from making it a join, which may read far more rows than a page. */
  notExists: (select, perRow) => sql`NOT EXISTS (${select}${raw(perRow ? ' OFFSET 0' : '')})`,

  /** PostgreSQL takes seconds to plan a union of a thousand selects. */
  selectPerKey: (keys, select) => sql`SELECT f.* FROM unnest(ARRAY[${join(keys)}]::bytea[]) k,
      LATERAL (${select(raw('k'))}) f`,

  /** Also puts back `lock_timeout`, which a lock inside it sets. */
  *savepoint<Result>(work: DbWork<Result>): DbWork<Result> {
    const [row] = yield* query(raw(`${SAVEPOINT}; SHOW lock_timeout`));
    const timeout = (row?.lock_timeout ?? '0').replace(/\W/g, '');
    return yield* releaseOrUndo(
      work,
      `SELECT set_config('lock_timeout', '${timeout}', true); RELEASE ${SAVEPOINT}`,
    );
  },
};
