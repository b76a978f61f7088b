import { performance } from 'node:perf_hooks';
import { LockTimeoutException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { followedBy, query, raw, type Sql, sql } from '../../sql/sql';

const secondsOf = (waitMs: number): number => Math.max(Math.ceil(waitMs / 1000), 0);

/** Limits the waits for row locks. Both servers count in seconds, and MySQL waits at least one. */
export class LockWaits {
  constructor(readonly isMariadb: boolean) {}

  *limit<Result>(waitMs: number, work: DbWork<Result>): DbWork<Result> {
    yield* query(sql`SET @cashflow_timeout = @@SESSION.innodb_lock_wait_timeout,
      SESSION innodb_lock_wait_timeout = ${Math.max(secondsOf(waitMs), 1)}`);
    return yield* followedBy(work, raw('SET SESSION innodb_lock_wait_timeout = @cashflow_timeout'));
  }

  /** MariaDB takes the limit with each statement, which saves two round trips. */
  *run(waitMs: number, statements: Iterable<Sql>): DbWork<void> {
    const { isMariadb } = this;
    function* each(): DbWork<void> {
      for (const it of statements) yield* query(isMariadb ? limited(secondsOf(waitMs), it) : it);
    }
    yield* isMariadb ? each() : this.limit(waitMs, each());
  }

  /**
   * Inserts or locks one row. Transactions that wait together for a new row deadlock if the one
   * that inserted it rolls back, and a caller's transaction cannot be retried. So a named lock lets
   * them wait one at a time.
   * @param exists A row that is visible skips the named lock, whose queue InnoDB cannot see.
   * @param holdsLocks If so, that queue could hide a deadlock, so the wait in it ends after a
   * second.
   */
  *upsertInTurn(
    name: string,
    upsert: Sql,
    waitMs: number,
    exists: () => DbWork<boolean>,
    holdsLocks: boolean,
  ): DbWork<void> {
    if (this.isMariadb && (yield* succeedsAtOnce(upsert, waitMs))) return;

    const deadlineMs = performance.now() + waitMs;
    const lock = sql`SHA2(CONCAT(DATABASE(), ${name}), 256)`;
    function* getLock(seconds: number): DbWork<boolean> {
      const [row] = yield* query(sql`SELECT GET_LOCK(${lock}, ${seconds}) AS locked`);
      return row?.locked === '1';
    }
    const leftMs = (): number => Math.max(deadlineMs - performance.now(), 1);
    if (!(yield* getLock(0))) {
      if (yield* exists()) return yield* this.run(waitMs, [upsert]);
      const seconds = holdsLocks ? 1 : secondsOf(waitMs);
      if (!(yield* getLock(seconds))) {
        if (seconds >= secondsOf(waitMs)) throw new LockTimeoutException();
        return yield* this.run(leftMs(), [upsert]);
      }
    }
    yield* followedBy(this.run(leftMs(), [upsert]), sql`DO RELEASE_LOCK(${lock})`);
  }
}

const limited = (seconds: number | string, statement: Sql): Sql =>
  sql`${raw(`SET STATEMENT innodb_lock_wait_timeout = ${seconds} FOR`)} ${statement}`;

function* succeedsAtOnce(statement: Sql, waitMs: number): DbWork<boolean> {
  try {
    // Where a timeout ends the whole transaction, the first try must be the only one.
    yield* query(limited(`IF(@@innodb_rollback_on_timeout, ${secondsOf(waitMs)}, 0)`, statement));
    return true;
  } catch (error) {
    if (!(error instanceof LockTimeoutException)) throw error;
    const [status] = yield* query(raw('DO 0'));
    if (!status?.in_transaction) throw error;
    return false;
  }
}
