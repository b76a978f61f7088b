import { LockTimeoutException, StorageException } from '../../../errors';
import { emptyHead } from '../../../features';
import type { Account } from '../../../journal/model/account';
import type { Entry } from '../../../journal/model/entry';
import type { Head } from '../../../journal/model/head';
import { keyOf } from '../../../journal/model/ids';
import type { Lookup } from '../../../journal/model/lookup';
import type {
  CallerTransaction,
  Changes,
  DbWork,
  Proposal,
  ProposalWriter,
  Verdict,
} from '../../../journal/ports/journal-store';
import { type EntryRow, toEntry } from '../../journal/entry-rows';
import { isAmong } from '../../journal/head-rows';
import { lockByHalves, RowLockingWriter } from '../../journal/row-locking-writer';
import type { SqlReader } from '../../journal/sql-reader';
import { insertsOf } from '../../journal/sql-writer';
import { chunksOf, query, raw, type Sql, sql } from '../../sql/sql';
import { LockWaits } from './lock-waits';
import { errnoOf } from './mysql-driver';
import { MysqlProposals } from './mysql-proposals';
import type { MysqlServer } from './write-program';

/** What a caller's transaction has locked and written, to know which entries its snapshot may lack. */
interface Trail {
  /** By account: the last head that another transaction wrote. */
  foreignHeads: Map<string, Head>;
  ownHashes: Set<string>;
}

/** MariaDB's `max_statement_time` and MySQL's `max_execution_time`, which can end a wait early. */
const STATEMENT_TIMEOUTS = [1969, 3024];

export class MysqlWriter extends RowLockingWriter {
  readonly proposals: ProposalWriter | undefined;
  private readonly waits: LockWaits;
  private readonly trails = new WeakMap<CallerTransaction, Trail>();

  constructor(
    reader: SqlReader,
    private readonly server: MysqlServer = { isMariadb: false },
  ) {
    super(reader, {
      shared: reader.dialect.pastSnapshot,
      replacing: raw('ON DUPLICATE KEY UPDATE decimals = VALUES(decimals)'),
    });
    const { isMariadb, program } = server;
    this.waits = new LockWaits(isMariadb);
    const proposals = program && new MysqlProposals(reader, program);
    this.proposals = proposals && {
      storesGroupsApart: false,
      propose: (proposal, waitMs, within) => this.propose(proposals, proposal, waitMs, within),
    };
  }

  /** Locking a row that is missing takes a gap lock, and deadlocks. So it is made first. */
  *lock(accounts: readonly Account[], waitMs: number, within?: CallerTransaction): DbWork<Head[]> {
    try {
      yield* this.upsert(accounts, waitMs, within);
    } catch (error) {
      throw STATEMENT_TIMEOUTS.includes(errnoOf(error)) ? new LockTimeoutException(error) : error;
    }
    const heads = yield* this.select(accounts, 'FOR UPDATE');
    if (within) this.noteLocked(heads, within);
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
  ): DbWork<Entry[]> {
    let found = yield* super.find(lookups, accounts);
    if (!within) return found;
    for (const account of accounts) {
      const head = this.trailOf(within).foreignHeads.get(account.id) ?? emptyHead(account);
      if (head.seq > 0) found = found.concat(yield* this.pastSnapshot(head));
    }
    return found;
  }

  override *write(changes: Changes, waitMs: number, within?: CallerTransaction): DbWork<void> {
    if (within) this.noteWritten(changes, within);
    if (this.server.isGalera && changes.entries.length > 0) yield* this.touchUnmoved(changes);
    yield* super.write(changes, waitMs);
  }

  /** A locking read under REPEATABLE READ can hold the gap that another account appends to. */
  protected override *append(changes: Changes, waitMs: number): DbWork<void> {
    try {
      if (changes.entries.length > 0)
        yield* this.waits.run(waitMs, insertsOf(this.tables, changes));
    } catch (error) {
      throw waitMs === 0 && error instanceof LockTimeoutException
        ? new StorageException(error)
        : error;
    }
  }

  /** Locks that are held already may be out of order, so the victim could be an application's transaction. */
  protected override *lockUnheld(
    accounts: readonly Account[],
    holdsLocks: boolean,
  ): DbWork<Head[]> {
    if (!holdsLocks || !this.server.prefersNowait) return yield* super.lockUnheld(accounts, false);
    return yield* lockByHalves(accounts, (some) => this.select(some, 'FOR UPDATE NOWAIT'));
  }

  /** Only this form of DELETE takes an index hint. A scan would lock other owners' rows. */
  protected override deleteAccounts(accounts: readonly Account[]): Sql {
    return sql`DELETE a FROM ${this.tables.accounts} a ${this.dialect.primaryKeyHint}
      WHERE ${isAmong(accounts, 'a')} AND a.seq = 0`;
  }

  protected limitWait<Result>(waitMs: number, work: DbWork<Result>): DbWork<Result> {
    return this.waits.limit(waitMs, work);
  }

  private *propose(
    proposals: MysqlProposals,
    proposal: Proposal,
    waitMs: number,
    within: CallerTransaction | undefined,
  ): DbWork<Verdict> {
    const trail = within && this.trailOf(within);
    const foreignHeads =
      trail &&
      proposal.before
        .flatMap((it) =>
          trail.ownHashes.has(it.hash) ? (trail.foreignHeads.get(it.account.id) ?? []) : it,
        )
        .filter(({ seq }) => seq > 0);
    const verdict = yield* proposals.propose(proposal, waitMs, foreignHeads);
    if (within && verdict === 'stored') {
      this.noteLocked(proposal.before, within);
      this.noteWritten(proposal, within);
    }
    return verdict;
  }

  private *upsert(
    accounts: readonly Account[],
    waitMs: number,
    within: CallerTransaction | undefined,
  ): DbWork<void> {
    if (waitMs > 0 && (within || accounts.length === 1)) {
      for (const account of accounts) {
        const name = keyOf(this.tables.nameOf('accounts'), account.id);
        const exists = (): DbWork<boolean> => this.isVisible(account);
        const holdsLocks = within?.hasWritten === true || account !== accounts[0];
        const upsert = this.upsertForLock([account]);
        yield* this.waits.upsertInTurn(name, upsert, waitMs, exists, holdsLocks);
      }
      return;
    }
    // MySQL's INSERT always waits a second, but a SELECT can find out at once that it would.
    if (waitMs === 0 && !this.waits.isMariadb) yield* this.select(accounts, 'FOR UPDATE NOWAIT');
    const chunks = chunksOf(accounts, this.dialect.rowsPerStatement);
    const upserts = chunks.map((chunk) => this.upsertForLock(chunk));
    yield* this.waits.run(waitMs, upserts);
  }

  /**
   * Galera shares no locks, and compares only the rows that transactions have changed. So a head that
   * a decision merely rested on, such as that of the closed periods, is changed and changed back.
   */
  private *touchUnmoved({ before, after }: Changes): DbWork<void> {
    const moved = new Set(after.map(({ account }) => account.id));
    const unmoved = before.filter(({ account, seq }) => seq > 0 && !moved.has(account.id));
    for (const heads of chunksOf(unmoved, this.dialect.rowsPerStatement)) {
      const accounts = heads.map(({ account }) => account);
      const flip = sql`UPDATE ${this.tables.accounts} a ${this.dialect.primaryKeyHint}
        SET a.seq = -a.seq WHERE ${isAmong(accounts, 'a')}`;
      for (const statement of [flip, flip]) yield* query(statement);
    }
  }

  private *isVisible(account: Account): DbWork<boolean> {
    return (yield* this.select([account], '')).length > 0;
  }

  private noteLocked(heads: readonly Head[], within: CallerTransaction): void {
    const { foreignHeads, ownHashes } = this.trailOf(within);
    for (const head of heads)
      if (!ownHashes.has(head.hash)) foreignHeads.set(head.account.id, head);
  }

  private noteWritten({ after }: Changes, within: CallerTransaction): void {
    for (const { hash } of after) this.trailOf(within).ownHashes.add(hash);
  }

  private *pastSnapshot({ account, atMs, seq }: Head): DbWork<Entry[]> {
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
      ORDER BY e.at_ms, e.seq LIMIT ${seq - seen} ${dialect.pastSnapshot}`);
    return rows.map((row) => toEntry(row, account));
  }

  private trailOf(transaction: CallerTransaction): Trail {
    const trail = this.trails.get(transaction) ?? { foreignHeads: new Map(), ownHashes: new Set() };
    this.trails.set(transaction, trail);
    return trail;
  }
}
