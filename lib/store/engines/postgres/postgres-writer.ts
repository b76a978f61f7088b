import { CashflowConfigurationException, LockTimeoutException } from '../../../errors';
import type { Account, Unit } from '../../../journal/model/account';
import type { Head } from '../../../journal/model/head';
import type { DbWork } from '../../../journal/ports/journal-store';
import { HEAD_COLUMNS, type HeadRow, headsAmong } from '../../journal/head-rows';
import { RowLockingWriter } from '../../journal/row-locking-writer';
import type { SqlReader } from '../../journal/sql-reader';
import { selectList } from '../../sql/columns';
import { chunksOf, query, raw, sql } from '../../sql/sql';
import { codeOf, QUERY_CANCELED } from './postgres-driver';

export class PostgresWriter extends RowLockingWriter {
  constructor(reader: SqlReader) {
    super(reader, {
      shared: raw('FOR SHARE'),
      replacing: raw('ON CONFLICT (unit) DO UPDATE SET decimals = excluded.decimals'),
    });
  }

  *lock(accounts: readonly Account[], waitMs: number): DbWork<Head[]> {
    try {
      return yield* this.limitWait(waitMs, this.takeLocks(accounts));
    } catch (error) {
      throw codeOf(error) === QUERY_CANCELED ? new LockTimeoutException(error) : error;
    }
  }

  /**
   * A commit waits for the standby only if its transaction wrote to the log. A logical message
   * writes to the log without taking a lock.
   */
  *awaitStandby(): DbWork<void> {
    const [row] = yield* query(raw('SHOW synchronous_standby_names'));
    if (!row?.synchronous_standby_names) return;
    yield* query(raw("SELECT pg_logical_emit_message(true, 'cashflow', '')::text"));
  }

  protected *limitWait<Result>(waitMs: number, work: DbWork<Result>): DbWork<Result> {
    // Zero would mean no limit. If the caller has set a shorter limit, it stays.
    const limit = `${Math.max(waitMs, 1)}ms`;
    yield* query(
      raw(`SELECT set_config('lock_timeout', '${limit}', true)
      WHERE current_setting('lock_timeout')::interval NOT BETWEEN '1ms' AND '${limit}'`),
    );
    return yield* work;
  }

  /**
   * Above READ COMMITTED, the snapshot could hide the decimals that the claim's writer recorded. So
   * a claim is never replaced there.
   */
  protected override *replaceClaims(units: readonly Unit[]): DbWork<void> {
    if (units.length === 0) return;
    const [row] = yield* query(raw('SHOW transaction_isolation'));
    if (row?.transaction_isolation?.startsWith('read')) return yield* super.replaceClaims(units);
    yield* this.claims.addMissing(units, raw('ON CONFLICT DO NOTHING'));
    const names = (yield* this.claims.share(units)).map(({ name }) => name);
    if (names.length === 0) return;
    throw new CashflowConfigurationException(
      `Another instance has other decimals for ${names.join(', ')}. Give every instance the same, and restart this one.`,
    );
  }

  private *takeLocks(accounts: readonly Account[]): DbWork<Head[]> {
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
