import { LockTimeoutException } from '../../../errors';
import type { Account } from '../../../journal/model/account';
import type { Head } from '../../../journal/model/head';
import type { Changes, DbWork, FreeLocks } from '../../../journal/ports/journal-store';
import { bytes, join, query, raw, type Sql, sql } from '../../sql/sql';
import { PostgresWriter } from '../postgres/postgres-writer';

// Both helpers restore their setting after the work, since the transaction may be the
// application's. If the work throws, the rollback that follows restores it.

/**
 * Row locks are waited for on the workers, which know nothing of the coordinator's settings
 * unless a SET LOCAL is passed on to them. A shorter limit of the caller's own stays.
 */
function* withLockTimeout<Result>(waitMs: number, work: DbWork<Result>): DbWork<Result> {
  const [row] = yield* query<Record<'timeout_ms' | 'propagation', string>>(
    raw(`SELECT extract(epoch FROM current_setting('lock_timeout')::interval) * 1000 AS timeout_ms,
      current_setting('citus.propagate_set_commands') AS propagation`),
  );
  const earlierMs = Number(row?.timeout_ms);
  // Citus passes on the whole text that holds the SET, so nothing else may be in it.
  const setEverywhere = (timeoutMs: number): DbWork<unknown> =>
    query(
      raw(`SET LOCAL citus.propagate_set_commands = 'local'; SET LOCAL lock_timeout = ${timeoutMs};
        SET LOCAL citus.propagate_set_commands = '${row?.propagation === 'local' ? 'local' : 'none'}'`),
    );

  // Zero means no limit.
  yield* setEverywhere(Math.min(Math.max(waitMs, 1), earlierMs || Infinity));
  const result = yield* work;
  yield* setEverywhere(earlierMs);
  return result;
}

/**
 * An UPDATE or DELETE on several shards locks each whole shard against every other such statement
 * until the commit. That prevents deadlocks, which work on rows that it has already locked cannot
 * cause.
 */
function* withoutShardLocks<Result>(work: DbWork<Result>): DbWork<Result> {
  const name = 'citus.enable_deadlock_prevention';
  const [row] = yield* query<{ earlier: string }>(
    sql`SELECT current_setting(${name}) AS earlier, set_config(${name}, 'off', true)`,
  );
  const result = yield* work;
  yield* query(sql`SELECT set_config(${name}, ${row?.earlier ?? 'on'}, true)`);
  return result;
}

/** Up to this many owners, a statement for each takes no more round trips than one for all. */
const FEW_OWNERS = 5;

function byOwnerKey(accounts: readonly Account[]): Map<string, Account[]> {
  const groups = new Map<string, Account[]>();
  for (const it of accounts) groups.set(it.ownerKey, [...(groups.get(it.ownerKey) ?? []), it]);
  return groups;
}

/**
 * The writer of a database that has Citus. Citus runs an INSERT of many rows one shard at a time,
 * always in the same order, so the upsert that takes the locks keeps writers from deadlocking.
 */
export class CitusWriter extends PostgresWriter {
  /** Usually no account is locked by anyone else, so this first tries one statement for all. */
  override *lockFree(accounts: readonly Account[]): DbWork<FreeLocks> {
    if (byOwnerKey(accounts).size > FEW_OWNERS) {
      try {
        return { locked: yield* this.dialect.savepoint(this.lock(accounts, 0)), busy: [] };
      } catch (error) {
        if (!(error instanceof LockTimeoutException)) throw error;
      }
    }
    return yield* super.lockFree(accounts);
  }

  override write(changes: Changes, waitMs: number): DbWork<void> {
    const moved = new Set(changes.after.map((head) => head.account.id));
    const toDelete = changes.before.filter(
      ({ seq, account }) => seq === 0 && !moved.has(account.id),
    );
    const work = super.write(changes, waitMs);
    return toDelete.length > 1 ? withoutShardLocks(work) : work;
  }

  protected override limitWait<Result>(waitMs: number, work: DbWork<Result>): DbWork<Result> {
    return withLockTimeout(waitMs, work);
  }

  /** Citus refuses FOR UPDATE on more than one shard. */
  protected override *select(accounts: readonly Account[], locking: string): DbWork<Head[]> {
    const heads: Head[] = [];
    for (const group of locking ? byOwnerKey(accounts).values() : [accounts]) {
      heads.push(...(yield* super.select(group, locking)));
    }
    return heads;
  }

  /** Without a condition on the owners, Citus would ask every shard. */
  protected override narrowingTo(accounts: readonly Account[]): Sql {
    return sql`AND e.owner_key IN (${join(Array.from(byOwnerKey(accounts).keys(), bytes))})`;
  }
}
