import type { Steps } from '../../journal/store';
import type { Dialect } from '../dialect';
import { query, raw } from '../sql';
import {
  compareRows,
  doubleQuote,
  onConflictUpdate,
  releaseOrUndo,
  SAVEPOINT,
} from '../standard-sql';
import { postgresJson } from './postgres-json';

export const postgresDialect: Dialect = {
  name: 'postgres',
  rowsPerStatement: 1000,
  primaryKeyHint: raw(''),
  byCodePoint: 'COLLATE "C"',
  doubleType: 'double precision',
  json: postgresJson,
  quote: doubleQuote,
  asText: (type, expression) => (type === 'bytes' ? `encode(${expression}, 'hex')` : expression),
  onAccountConflict: onConflictUpdate,
  comparePosition: compareRows,

  /** Also puts back `lock_timeout`, which a lock inside it sets. */
  *savepoint<Result>(steps: Steps<Result>): Steps<Result> {
    const [row] = yield* query(raw(`${SAVEPOINT}; SHOW lock_timeout`));
    const timeout = (row?.lock_timeout ?? '0').replace(/\W/g, '');
    return yield* releaseOrUndo(
      steps,
      `SELECT set_config('lock_timeout', '${timeout}', true); RELEASE ${SAVEPOINT}`,
    );
  },
};
