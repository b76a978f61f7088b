import type { DbWork } from '../../../journal/ports/journal-store';
import type { Dialect } from '../../sql/dialect';
import { query, raw, sql } from '../../sql/sql';
import {
  doubleQuote,
  inCurrency,
  onConflictUpdate,
  releaseOrUndo,
  SAVEPOINT,
} from '../../sql/standard-sql';
import { postgresJson } from './postgres-json';

export const postgresDialect: Dialect = {
  name: 'postgres',
  rowsPerStatement: 1000,
  primaryKeyHint: raw(''),
  pastSnapshot: raw(''),
  nowMs: 'CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)',
  byCodePoint: 'COLLATE "C"',
  doubleType: 'double precision',
  json: postgresJson,
  quote: doubleQuote,
  asText: (type, expression) => (type === 'bytes' ? `encode(${expression}, 'hex')` : expression),
  onAccountConflict: onConflictUpdate,
  inCurrency,

  /** Rows are estimated by the time alone, so a strict test would expect none where many share one. */
  comparePosition: (operator, atMs, seq) =>
    sql`(e.at_ms, e.seq) ${raw(operator)}= (${atMs}, ${operator === '<' ? seq - 1 : seq + 1})`,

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
