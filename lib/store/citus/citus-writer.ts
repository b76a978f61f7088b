import type { Account } from '../../journal/account';
import type { Lookup } from '../../journal/command';
import type { Head } from '../../journal/head';
import type { Changes, Steps } from '../../journal/store';
import { PostgresWriter } from '../postgres/postgres-writer';
import { bytes, join, type Sql, sql } from '../sql';
import { withLockTimeout, withoutShardLocks } from './citus-settings';

const ownerKeysOf = (accounts: readonly Account[]): string[] => [
  ...new Set(accounts.map((account) => account.ownerKey)),
];

/**
 * The writer of a database that has Citus. Citus runs an INSERT of many rows one shard at a time,
 * always in the same order, so the upsert that takes the locks keeps writers from deadlocking.
 */
export class CitusWriter extends PostgresWriter {
  override lock(accounts: readonly Account[], waitMs: number): Steps<Head[]> {
    return withLockTimeout(waitMs, this.takeLocks(accounts));
  }

  /** Citus refuses FOR UPDATE on more than one shard, and so SKIP LOCKED too. */
  override lockFree(accounts: readonly Account[]): Steps<Head[]> {
    const isOneShard = ownerKeysOf(accounts).length === 1;
    return isOneShard ? super.lockFree(accounts) : this.lockWithoutWaiting(accounts);
  }

  override write(changes: Changes): Steps<void> {
    const moved = new Set(changes.after.map((head) => head.account.id));
    const toDelete = changes.before.filter(
      ({ seq, account }) => seq === 0 && !moved.has(account.id),
    );
    return toDelete.length > 1 ? withoutShardLocks(super.write(changes)) : super.write(changes);
  }

  /** Without the owners, every shard would be asked. */
  protected override findCondition(
    field: Lookup['field'],
    values: readonly string[],
    accounts: readonly Account[],
  ): Sql {
    const owners = join(ownerKeysOf(accounts).map(bytes));
    return sql`${super.findCondition(field, values, accounts)} AND e.owner_key IN (${owners})`;
  }
}
