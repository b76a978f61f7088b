import {
  type CashflowException,
  LedgerUnavailableException,
  StorageException,
} from '../../../errors';
import type { Head } from '../../../journal/model/head';
import type { Changes, Steps } from '../../../journal/ports/journal-store';
import { insertInto, statementsOf } from '../../sql/columns';
import { ENTRY_COLUMNS, sizeOfEntry } from '../../journal/entry-rows';
import { ACCOUNT_COLUMNS, sizeOfHead, STATE_COLUMNS } from '../../journal/head-rows';
import { bytes, join, query, raw, type Sql, sql } from '../../sql/sql';
import { toInsertedValues } from './mysql-dialect';
import { MysqlWriter } from './mysql-writer';
import { StatementTooLong } from './packet-limit';

const SIGNALLED = 1644;
const REFUSE = raw("SIGNAL SQLSTATE '45000'");
/** A lenient `sql_mode` would turn a forbidden null into 0, with only a warning. */
const STRICTLY_AND_AT_ONCE = raw(
  "SET STATEMENT sql_mode = 'STRICT_ALL_TABLES', innodb_lock_wait_timeout = 0 FOR",
);
const REST_OF_STATE = raw(
  toInsertedValues(STATE_COLUMNS.map(([name]) => name).filter((name) => name !== 'seq')),
);

/** Runs `work` or, if any of it fails, rolls back and signals. */
const allOrSignal = (work: Sql): Sql => sql`BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ROLLBACK; ${REFUSE}; END;
  ${work};
END`;

/** MySQL has no compound statement outside stored programs, nor has MariaDB in its Oracle mode. */
export function* runsCompoundStatements(): Steps<boolean> {
  try {
    yield* query(sql`BEGIN NOT ATOMIC ${allOrSignal(raw('DO 0'))}; END`);
    return true;
  } catch (error) {
    if (error instanceof StorageException) return false;
    throw error;
  }
}

/** The writer of a MariaDB server, which takes a whole transaction as one compound statement. */
export class MariadbWriter extends MysqlWriter {
  /** A taken idempotency key fails on its unique index. */
  *writeIfCurrent({ before, after, entries }: Changes): Steps<boolean> {
    // More than one statement for each table might not fit in a packet.
    if (!this.fitOneStatement(entries, sizeOfEntry) || !this.fitOneStatement(after, sizeOfHead))
      return false;

    // ROW_COUNT() counts an overwritten row twice, and one that was missing once.
    const write = sql`SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
      START TRANSACTION;
      ${STRICTLY_AND_AT_ONCE} ${this.replaceHeads(before, after)};
      IF ROW_COUNT() <> ${2 * before.length} THEN ${REFUSE}; END IF;
      ${STRICTLY_AND_AT_ONCE} ${insertInto(this.tables.entries, ENTRY_COLUMNS, entries)}`;
    try {
      yield* query(sql`BEGIN NOT ATOMIC ${allOrSignal(write)}; COMMIT; END`);
      return true;
    } catch (error) {
      const { cause } = error as CashflowException;
      const { errno = 0 } = (cause ?? {}) as { errno?: number };
      if (errno === SIGNALLED || cause instanceof StatementTooLong) return false;
      // KILL QUERY and max_statement_time can pass the handler by, before the COMMIT or after it.
      // That is as good as a lost connection, and must end like one.
      throw new LedgerUnavailableException(cause);
    }
  }

  private fitOneStatement<T>(rows: readonly T[], sizeOf: (row: T) => number): boolean {
    return Array.from(statementsOf(rows, this.dialect.rowsPerStatement, sizeOf)).length === 1;
  }

  /**
   * Fails on a head that has moved, since `seq` cannot be null. That is assigned first, while
   * `hash` is still the stored one. A hash covers its account, so it cannot match the wrong row.
   */
  private replaceHeads(before: readonly Head[], after: readonly Head[]): Sql {
    const expected = join(before.map((head) => bytes(head.hash)));
    return sql`${insertInto(this.tables.accounts, ACCOUNT_COLUMNS, after)} ON DUPLICATE KEY UPDATE
      seq = IF(hash IN (${expected}), VALUES(seq), NULL), ${REST_OF_STATE}`;
  }
}
