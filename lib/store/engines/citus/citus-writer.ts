import { LockTimeoutException } from '../../../errors';
import type { Account } from '../../../journal/model/account';
import type { Head } from '../../../journal/model/head';
import type { Changes, DbWork } from '../../../journal/ports/journal-store';
import { PostgresWriter } from '../postgres/postgres-writer';
import { bytes, join, type Sql, sql } from '../../sql/sql';
import { withLockTimeout, withoutShardLocks } from './citus-settings';

/** Up to here a statement for each owner takes no more round trips than one for all does. */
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
  /** Most often no account is taken, and one statement locks them all. */
  override *lockFree(accounts: readonly Account[]): DbWork<Head[]> {
    if (byOwnerKey(accounts).size > FEW_OWNERS) {
      try {
        return yield* this.dialect.savepoint(this.lock(accounts, 0));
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
    const steps = super.write(changes, waitMs);
    return toDelete.length > 1 ? withoutShardLocks(steps) : steps;
  }

  protected override limitWait<Result>(waitMs: number, steps: DbWork<Result>): DbWork<Result> {
    return withLockTimeout(waitMs, steps);
  }

  /** Citus refuses FOR UPDATE on more than one shard. */
  protected override *select(accounts: readonly Account[], locking: string): DbWork<Head[]> {
    const heads: Head[] = [];
    for (const group of locking ? byOwnerKey(accounts).values() : [accounts]) {
      heads.push(...(yield* super.select(group, locking)));
    }
    return heads;
  }

  /** Without the owners, every shard would be asked. */
  protected override narrowingTo(accounts: readonly Account[]): Sql {
    return sql`AND e.owner_key IN (${join(Array.from(byOwnerKey(accounts).keys(), bytes))})`;
  }
}
