import { TransactionEndedException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Dialect } from '../../sql/dialect';
import { query, raw } from '../../sql/sql';
import {
  compareRows,
  doubleQuote,
  inCurrency,
  onConflictUpdate,
  releaseOrUndo,
  SAVEPOINT,
} from '../../sql/standard-sql';
import { sqliteJson } from './sqlite-json';

/** Not SQL: the connection answers this itself, with a row if a transaction is open. */
export const IN_TRANSACTION = raw('-- in transaction?');

export const sqliteDialect: Dialect = {
  name: 'sqlite',
  rowsPerStatement: 1,
  primaryKeyHint: raw(''),
  pastSnapshot: raw(''),
  byCodePoint: '',
  doubleType: 'REAL',
  json: sqliteJson,
  quote: doubleQuote,
  asText: (type, expression) =>
    type === 'bytes' ? `iif(${expression} IS NULL, NULL, lower(hex(${expression})))` : expression,
  onAccountConflict: onConflictUpdate,
  inCurrency,
  comparePosition: compareRows,

  /** Some errors end a SQLite transaction, after which a savepoint would commit by itself. */
  *savepoint<Result>(steps: DbWork<Result>): DbWork<Result> {
    if ((yield* query(IN_TRANSACTION)).length === 0) throw new TransactionEndedException();
    yield* query(raw(SAVEPOINT));
    return yield* releaseOrUndo(steps);
  },
};
