import { type CashflowException, LedgerUnavailableException, StorageException } from '../../errors';
import type { Changes, Steps } from '../../journal/journal-store';
import { isAmong } from '../head-rows';
import { bytes, join, query, raw, type Sql, sql } from '../sql';
import { MysqlWriter, waitingAtMost } from './mysql-writer';
import { StatementTooLong } from './packet-limit';

const SIGNALLED = 1644;
const REFUSE = raw("SIGNAL SQLSTATE '45000'");

/** Runs `work` or, if any of it fails, rolls back and signals. */
const allOrSignal = (work: Sql): Sql => sql`BEGIN
  DECLARE matching INT;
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
  *writeIfCurrent(changes: Changes): Steps<boolean> {
    const inserts = Array.from(this.insertsOf(changes), (it) => waitingAtMost(0, it));
    // More than one for each table might not fit in a packet.
    if (inserts.length !== 2) return false;

    const { before } = changes;
    // A hash covers its account, so it cannot match the wrong row.
    const write = sql`SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
      START TRANSACTION;
      SELECT count(*) INTO matching FROM ${this.tables.accounts} a ${this.dialect.primaryKeyHint}
      WHERE ${isAmong(
        before.map((head) => head.account),
        'a',
      )}
        AND a.hash IN (${join(before.map((head) => bytes(head.hash)))})
      FOR UPDATE SKIP LOCKED;
      IF matching <> ${before.length} THEN ${REFUSE}; END IF;
      ${join(inserts, '; ')}`;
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
}
