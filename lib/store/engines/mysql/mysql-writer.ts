import { LockTimeoutException, StorageException } from '../../../errors';
import type { Account } from '../../../journal/model/account';
import type { Lookup } from '../../../journal/model/lookup';
import type { Entry } from '../../../journal/model/entry';
import { emptyHead, type Head } from '../../../journal/model/head';
import type { CallerTransaction, Changes, Steps } from '../../../journal/ports/journal-store';
import { type EntryRow, toEntry } from '../../journal/entry-rows';
import { isAmong } from '../../journal/head-rows';
import { RowLockingWriter } from '../../journal/row-locking-writer';
import { chunksOf, query, raw, type Sql, sql } from '../../sql/sql';

/** What a transaction of the caller's has done, to tell its own entries from those it cannot see. */
interface Trail {
  /** By account: the last head that another transaction wrote. */
  foreignHeads: Map<string, Head>;
  ownHashes: Set<string>;
}

const POLL_MS = 10;
const MAX_POLLING_MS = 1000;

/** MySQL ignores this comment, and waits for as long as the server's own setting says. */
const waitingAtMost = (seconds: number | string, statement: Sql): Sql =>
  sql`${raw(`/*M! SET STATEMENT innodb_lock_wait_timeout = ${seconds} FOR */`)} ${statement}`;

export class MysqlWriter extends RowLockingWriter {
  private readonly trails = new WeakMap<CallerTransaction, Trail>();

  /** Locking a row that is missing takes a gap lock, and deadlocks. So it is made first. */
  *lock(accounts: readonly Account[], waitMs: number, within?: CallerTransaction): Steps<Head[]> {
    if (within) {
      for (const account of accounts) yield* this.upsertGently(account, waitMs);
    } else {
      for (const chunk of chunksOf(accounts, this.dialect.rowsPerStatement)) {
        yield* query(waitingAtMost(Math.ceil(waitMs / 1000), this.upsertForLock(chunk)));
      }
    }
    const heads = yield* this.select(accounts, 'FOR UPDATE');
    if (within) {
      const { foreignHeads, ownHashes } = this.trailOf(within);
      for (const head of heads)
        if (!ownHashes.has(head.hash)) foreignHeads.set(head.account.id, head);
    }
    return heads;
  }

  /**
   * Under REPEATABLE READ a plain read misses what others committed after the snapshot, and a
   * locking read of a missing key locks a gap that other owners insert into. So the plain read is
   * topped up with exactly the entries that the snapshot lacks.
   */
  override *find(
    lookups: readonly Lookup[],
    accounts: readonly Account[],
    within?: CallerTransaction,
  ): Steps<Entry[]> {
    let found = yield* super.find(lookups, accounts);
    if (!within) return found;
    for (const account of accounts) {
      const head = this.trailOf(within).foreignHeads.get(account.id) ?? emptyHead(account);
      if (head.seq > 0) found = found.concat(yield* this.pastSnapshot(head));
    }
    return found;
  }

  override *write(changes: Changes, waitMs: number, within?: CallerTransaction): Steps<void> {
    if (within) for (const { hash } of changes.after) this.trailOf(within).ownHashes.add(hash);
    yield* super.write(changes, waitMs);
  }

  /** A locking read under REPEATABLE READ can hold the gap that another account appends to. */
  protected override *append(changes: Changes, waitMs: number): Steps<void> {
    try {
      for (const insert of this.insertsOf(changes)) {
        yield* query(waitingAtMost(Math.ceil(waitMs / 1000), insert));
      }
    } catch (error) {
      throw waitMs === 0 && error instanceof LockTimeoutException
        ? new StorageException(error)
        : error;
    }
  }

  /** Only this form of DELETE takes an index hint. A scan would lock other owners' rows. */
  protected override deleteAccounts(accounts: readonly Account[]): Sql {
    return sql`DELETE a FROM ${this.tables.accounts} a ${this.dialect.primaryKeyHint}
      WHERE ${isAmong(accounts, 'a')} AND a.seq = 0`;
  }

  /**
   * Transactions that wait for a new row deadlock each other if its maker rolls back, and a
   * transaction of the caller's cannot be retried. So such a row is polled for, at first.
   */
  private *upsertGently(account: Account, waitMs: number): Steps<void> {
    const upsert = this.upsertForLock([account]);
    const seconds = Math.ceil(waitMs / 1000);
    const polls = Math.min(waitMs / 2, MAX_POLLING_MS) / POLL_MS;
    for (let poll = 0; poll < polls; poll += 1) {
      try {
        // Where a timeout ends the whole transaction, the first try must be the only one.
        yield* query(waitingAtMost(`IF(@@innodb_rollback_on_timeout, ${seconds}, 0)`, upsert));
        return;
      } catch (error) {
        if (!(error instanceof LockTimeoutException)) throw error;
        const [status] = yield* query(raw(`DO SLEEP(${poll === 0 ? 0 : POLL_MS / 1000})`));
        if (!status?.in_transaction) throw error;
      }
      if ((yield* this.select([account], '')).length > 0) break;
    }
    yield* query(waitingAtMost(seconds, upsert));
  }

  private *pastSnapshot({ account, atMs, seq }: Head): Steps<Entry[]> {
    const { dialect } = this;
    const from = sql`FROM ${this.tables.entries} e ${dialect.primaryKeyHint} WHERE ${isAmong([account], 'e')}`;
    const [last] = yield* query(sql`
      SELECT e.at_ms, e.seq ${from} AND ${dialect.comparePosition('<', atMs, seq + 1)}
      ORDER BY e.at_ms DESC, e.seq DESC LIMIT 1`);
    const seen = Number(last?.seq ?? 0);
    if (seen === seq) return [];

    const after = last
      ? sql`AND ${dialect.comparePosition('>', Number(last.at_ms), seen)}`
      : raw('');
    const rows = yield* query<EntryRow>(sql`
      SELECT ${this.reader.entryList} ${from} ${after}
      ORDER BY e.at_ms, e.seq LIMIT ${seq - seen} LOCK IN SHARE MODE`);
    return rows.map((row) => toEntry(row, account));
  }

  private trailOf(transaction: CallerTransaction): Trail {
    const trail = this.trails.get(transaction) ?? { foreignHeads: new Map(), ownHashes: new Set() };
    this.trails.set(transaction, trail);
    return trail;
  }
}
