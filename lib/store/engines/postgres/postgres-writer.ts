import { LockTimeoutException } from '../../../errors';
import type { Account } from '../../../journal/model/account';
import type { Head } from '../../../journal/model/head';
import type { Steps } from '../../../journal/ports/journal-store';
import { selectList } from '../../sql/columns';
import { HEAD_COLUMNS, type HeadRow, headsAmong } from '../../journal/head-rows';
import { RowLockingWriter } from '../../journal/row-locking-writer';
import { chunksOf, query, raw, sql } from '../../sql/sql';

/** What PostgreSQL may report instead of a lock timeout that falls between two short waits. */
const QUERY_CANCELED = '57014';

export class PostgresWriter extends RowLockingWriter {
  *lock(accounts: readonly Account[], waitMs: number): Steps<Head[]> {
    try {
      return yield* this.limitWait(waitMs, this.takeLocks(accounts));
    } catch (error) {
      const { code } = ((error as Error).cause ?? {}) as { code?: string };
      throw waitMs === 0 && code === QUERY_CANCELED ? new LockTimeoutException(error) : error;
    }
  }

  protected *limitWait<Result>(waitMs: number, steps: Steps<Result>): Steps<Result> {
    // Zero would mean no limit. A shorter limit of the caller's own stays.
    const limit = `${Math.max(waitMs, 1)}ms`;
    yield* query(
      raw(`SELECT set_config('lock_timeout', '${limit}', true)
      WHERE current_setting('lock_timeout')::interval NOT BETWEEN '1ms' AND '${limit}'`),
    );
    return yield* steps;
  }

  private *takeLocks(accounts: readonly Account[]): Steps<Head[]> {
    const table = this.tables.accounts.render(String);
    const returned = selectList(this.dialect, table, HEAD_COLUMNS);
    const heads: Head[] = [];
    for (const chunk of chunksOf(accounts, this.dialect.rowsPerStatement)) {
      const rows = yield* query<HeadRow>(sql`${this.upsertForLock(chunk)} RETURNING ${returned}`);
      heads.push(...headsAmong(rows, chunk));
    }
    return heads;
  }
}
