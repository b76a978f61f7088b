import { LockTimeoutException } from '../../errors';
import type { Account, Unit } from '../../journal/model/account';
import { emptyHead, type Head } from '../../journal/model/head';
import type { Changes, DbWork } from '../../journal/ports/journal-store';
import { insertInto } from '../sql/columns';
import { ACCOUNT_COLUMNS, type HeadRow, headsAmong, isAmong } from './head-rows';
import { chunksOf, query, raw, type Sql, sql } from '../sql/sql';
import { SqlWriter } from './sql-writer';
import type { SqlReader } from './sql-reader';
import { type ClaimLocks, UnitClaims } from './unit-claims';

const CLAIM_WAIT_MS = 1000;

function without(accounts: readonly Account[], heads: readonly Head[]): Account[] {
  const ids = new Set(heads.map((head) => head.account.id));
  return accounts.filter(({ id }) => !ids.has(id));
}

/** The writer of a database server, where the row of an account is its lock. */
export abstract class RowLockingWriter extends SqlWriter {
  protected readonly claims: UnitClaims;

  constructor(reader: SqlReader, claimLocks: ClaimLocks) {
    super(reader);
    this.claims = new UnitClaims(reader, claimLocks);
  }

  *announceUnits(units: readonly Unit[]): DbWork<void> {
    const unclaimed = yield* this.claims.unclaimed(units);
    if (unclaimed.length > 0) yield* this.limitWait(CLAIM_WAIT_MS, this.claims.replace(unclaimed));
  }

  *lockFree(accounts: readonly Account[]): DbWork<Head[]> {
    const locked = yield* this.select(accounts, 'FOR UPDATE SKIP LOCKED');
    if (locked.length === accounts.length) return locked;

    // An account was skipped because it is locked, or because it has no row yet.
    const skipped = without(accounts, locked);
    const missing = without(skipped, yield* this.select(skipped, ''));
    return [...locked, ...(yield* this.lockWithoutWaiting(missing))];
  }

  override *write(changes: Changes, waitMs: number): DbWork<void> {
    yield* this.append(changes, waitMs);
    const made = changes.before.filter(({ seq }) => seq === 0).map((head) => head.account);
    for (const chunk of chunksOf(without(made, changes.after), this.dialect.rowsPerStatement)) {
      yield* query(this.deleteAccounts(chunk));
    }
  }

  protected override *claimUnits(units: readonly Unit[], waitMs: number): DbWork<void> {
    yield* this.limitWait(Math.max(waitMs, CLAIM_WAIT_MS), this.shareOrReplace(units));
  }

  private *shareOrReplace(units: readonly Unit[]): DbWork<void> {
    yield* this.replaceClaims(yield* this.claims.share(units));
  }

  protected replaceClaims(units: readonly Unit[]): DbWork<void> {
    return this.claims.replace(units);
  }

  /** Ends each wait for a row lock in the steps after about this long. */
  protected abstract limitWait<Result>(waitMs: number, steps: DbWork<Result>): DbWork<Result>;

  protected *append(changes: Changes, waitMs: number): DbWork<void> {
    yield* super.write(changes, waitMs);
  }

  protected deleteAccounts(accounts: readonly Account[]): Sql {
    return sql`DELETE FROM ${this.tables.accounts} WHERE ${isAmong(accounts)} AND seq = 0`;
  }

  /** Makes each missing row, and locks each that exists. */
  protected upsertForLock(accounts: readonly Account[]): Sql {
    const insert = insertInto(this.tables.accounts, ACCOUNT_COLUMNS, accounts.map(emptyHead));
    return sql`${insert} ${raw(this.dialect.onAccountConflict(['wallet']))}`;
  }

  protected *select(accounts: readonly Account[], locking: string): DbWork<Head[]> {
    const heads: Head[] = [];
    for (const chunk of chunksOf(accounts, this.dialect.rowsPerStatement)) {
      const rows = yield* query<HeadRow>(sql`${this.reader.selectHeads(chunk)} ${raw(locking)}`);
      heads.push(...headsAmong(rows, chunk));
    }
    return heads;
  }

  /** A row that an open transaction is inserting cannot be skipped, so halving finds it. */
  protected *lockWithoutWaiting(accounts: readonly Account[]): DbWork<Head[]> {
    if (accounts.length === 0) return [];
    try {
      return yield* this.dialect.savepoint(this.lock(accounts, 0));
    } catch (error) {
      if (!(error instanceof LockTimeoutException)) throw error;
    }
    if (accounts.length === 1) return [];
    const half = accounts.length >> 1;
    const first = yield* this.lockWithoutWaiting(accounts.slice(0, half));
    return [...first, ...(yield* this.lockWithoutWaiting(accounts.slice(half)))];
  }
}
