import type { DbWork } from '../../../journal/ports/journal-store';
import type { Dialect } from '../../sql/dialect';
import { join, query, raw, sql } from '../../sql/sql';
import {
  compareRows,
  doubleQuote,
  inCurrency,
  onConflictUpdate,
  releaseOrUndo,
  SAVEPOINT,
} from '../../sql/standard-sql';
import { postgresIndexer } from './postgres-indexer';
import { postgresJson } from './postgres-json';

export const postgresDialect: Dialect = {
  json: postgresJson,
  indexer: postgresIndexer,
  views: {
    supportsDecimals: true,
    needsTimeAsText: false,
    availableAtMs: 'CAST(CAST(e.terms AS json) ->> 1 AS bigint)',
    timeOf: (ms) => `timestamptz 'epoch' + ${ms} * interval '1 millisecond'`,
  },

  rowsPerStatement: 1000,
  needsOwnerInJoins: true,
  supportsParenthesesInUnion: true,
  groupsTextByHash: false,
  errorAbortsTransaction: true,

  primaryKeyHint: raw(''),
  pastSnapshot: raw(''),
  beginSnapshot: ['BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY'],
  nowMs: 'CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)',
  byCodePoint: 'COLLATE "C"',
  doubleType: 'double precision',
  textType: 'TEXT',

  quote: doubleQuote,
  asText: (type, expression) => (type === 'bytes' ? `encode(${expression}, 'hex')` : expression),
  onAccountConflict: onConflictUpdate,
  inCurrency,
  compareKey: compareRows,

  /** Rows are estimated by the time alone, so a strict test would expect none where many share one. */
  comparePosition: (operator, atMs, seq) =>
    sql`(e.at_ms, e.seq) ${raw(operator)}= (${atMs}, ${operator === '<' ? seq - 1 : seq + 1})`,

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
  *savepoint<Result>(steps: DbWork<Result>): DbWork<Result> {
    const [row] = yield* query(raw(`${SAVEPOINT}; SHOW lock_timeout`));
    const timeout = (row?.lock_timeout ?? '0').replace(/\W/g, '');
    return yield* releaseOrUndo(
      steps,
      `SELECT set_config('lock_timeout', '${timeout}', true); RELEASE ${SAVEPOINT}`,
    );
  },
};
