import type { DbWork } from '../../journal/ports/journal-store';
import type { JsonDialect } from '../query/json-dialect';
import type { Sql } from './sql';

/** 'name' is up to 255 bytes, compared byte for byte. 'bytes' is hex outside the database. */
export type ColumnType = 'int' | 'bytes' | 'uuid' | 'name' | 'text' | 'json';

/** How an engine spells what the engines do not agree on. */
export interface Dialect {
  readonly name: 'postgres' | 'mysql' | 'sqlite';
  /** Where statements cost nothing to send, one row each lets them be prepared once. */
  readonly rowsPerStatement: number;
  /** Follows a table's name to keep a statement on the primary key. */
  readonly primaryKeyHint: Sql;
  /** Ends a SELECT that must see past the snapshot of its transaction, where it can. */
  readonly pastSnapshot: Sql;
  /** The server's time in milliseconds since 1970, if the database has a clock of its own. */
  readonly nowMs?: string;
  /** Follows a 'text' column to compare it by code point. */
  readonly byCodePoint: string;
  /** What CAST calls a JavaScript number. */
  readonly doubleType: string;
  readonly json: JsonDialect;

  quote(identifier: string): string;
  /** Selects an expression so that it arrives as exact text. */
  asText(type: ColumnType, expression: string): string;
  /** Follows an INSERT into a table with a row for each account, to overwrite these columns of a row that exists. */
  onAccountConflict(columns: readonly string[]): string;
  /** Entries of `e` before or after a place in their account, in a form that uses the primary key. */
  comparePosition(operator: '<' | '>', atMs: number, seq: number): Sql;
  /** Entries of `e` in one balance currency, in a form that uses its index. */
  inCurrency(code: string): Sql;
  /** Undoes the steps if they throw, and leaves the transaction usable where the engine can. */
  savepoint<Result>(steps: DbWork<Result>): DbWork<Result>;
}
