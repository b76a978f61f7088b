import { TransactionEndedException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Dialect } from '../../sql/dialect';
import { query, raw, sql } from '../../sql/sql';
import {
  compareRows,
  doubleQuote,
  hasEntryKey,
  inCurrency,
  onConflictUpdate,
  releaseOrUndo,
  SAVEPOINT,
} from '../../sql/standard-sql';
import { sqliteIndexer } from './sqlite-indexer';
import { sqliteJson } from './sqlite-json';

/** Not SQL: the connection answers this itself, with a row if a transaction is open. */
export const IN_TRANSACTION = raw('-- in transaction?');

export const sqliteDialect: Dialect = {
  json: sqliteJson,
  indexer: sqliteIndexer,
  views: {
    supportsDecimals: false,
    needsTimeAsText: false,
    availableAtMs: "json_extract(e.terms, '$[1]')",
    timeOf: (ms) => `strftime('%Y-%m-%d %H:%M:%f', ${ms} / 1000.0, 'unixepoch')`,
  },

  rowsPerStatement: 1,
  needsOwnerInJoins: false,
  supportsParenthesesInUnion: false,
  groupsTextByHash: false,
  errorAbortsTransaction: false,

  primaryKeyHint: raw(''),
  pastSnapshot: raw(''),
  beginSnapshot: ['BEGIN DEFERRED'],
  byCodePoint: '',
  doubleType: 'REAL',
  textType: 'TEXT',

  quote: doubleQuote,
  asText: (type, expression) =>
    type === 'bytes' ? `iif(${expression} IS NULL, NULL, lower(hex(${expression})))` : expression,
  onAccountConflict: onConflictUpdate,
  inCurrency,
  hasEntryKey,
  compareKey: compareRows,
  comparePosition: (operator, atMs, seq) =>
    compareRows([raw('e.at_ms, e.seq')], operator, [atMs, seq]),
  notExists: (select) => sql`NOT EXISTS (${select})`,

  /** Some errors end a SQLite transaction, after which a savepoint would commit by itself. */
  *savepoint<Result>(steps: DbWork<Result>): DbWork<Result> {
    if ((yield* query(IN_TRANSACTION)).length === 0) throw new TransactionEndedException();
    yield* query(raw(SAVEPOINT));
    return yield* releaseOrUndo(steps);
  },
};
