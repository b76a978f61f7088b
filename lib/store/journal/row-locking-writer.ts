import { LockTimeoutException } from '../../errors';
import { emptyHead } from '../../features';
import { compare } from '../../input/compare';
import type { Account, Unit } from '../../journal/model/account';
import type { Head } from '../../journal/model/head';
import { checkUnits } from '../../journal/model/units';
import type { Changes, DbWork, FreeLocks } from '../../journal/ports/journal-store';
import { type Column, insertInto } from '../sql/columns';
import { chunksOf, join, query, raw, type Sql, sql } from '../sql/sql';
import { ACCOUNT_COLUMNS, type HeadRow, headsAmong, isAmong } from './head-rows';
import type { SqlReader } from './sql-reader';
import { SqlWriter } from './sql-writer';

const CLAIM_COLUMNS: readonly Column<Unit>[] = [
  ['unit', 'name', (unit) => unit.name],
  ['decimals', 'int', (unit) => unit.decimals],
];

/** How an engine spells the locks on a claim. */
interface ClaimLocks {
  readonly shared: Sql;
  /** Follows an INSERT, to replace the decimals of a row that exists. */
  readonly replacing: Sql;
}

/**
 * Settles a race between first writes with different decimals. A unit's claim is a row with the
 * decimals that its first write is expected to have. Writers that agree with it share its lock, so
 * they never wait for each other. A writer that disagrees has to wait for them, and then finds the
 * decimals that they recorded.
 */
class UnitClaims {
  constructor(
    private readonly reader: SqlReader,
    private readonly locks: ClaimLocks,
  ) {}

  /** Those of the units that have no claim, or one for other decimals. */
  *unclaimed(units: readonly Unit[], locking = raw('')): DbWork<Unit[]> {
    if (units.length === 0) return [];
    const { dialect, tables } = this.reader;
    const rows = yield* query<Record<'name' | 'decimals', string>>(sql`
      SELECT ${raw(dialect.asText('name', 'unit'))} AS name, decimals FROM ${tables.unitClaims}
      WHERE unit IN (${join(units.map(({ name }) => name))}) ${locking}`);
    const claimed = new Map(rows.map(({ name, decimals }) => [name, Number(decimals)]));
    return units.filter(({ name, decimals }) => claimed.get(name) !== decimals);
  }

  /** Locks the claims that agree, and returns the other units. */
  *share(units: readonly Unit[]): DbWork<Unit[]> {
    // Only the claims that agree are shared. Two writers that both had to upgrade would deadlock.
    const others = yield* this.unclaimed(units);
    const agreed = units.filter((unit) => !others.includes(unit));
    const taken = yield* this.unclaimed(agreed, this.locks.shared);
    // Replacing a claim that changed during the wait would deadlock too, so the record that its
    // writer stored refuses these units first.
    if (taken.length > 0) yield* this.checkRecords(taken);
    return [...others, ...taken];
  }

  /** @param onConflict Leaves a claim that exists as it is. */
  *addMissing(units: readonly Unit[], onConflict: Sql): DbWork<void> {
    yield* query(
      sql`${insertInto(this.reader.tables.unitClaims, CLAIM_COLUMNS, units)} ${onConflict}`,
    );
  }

  /** Throws if a writer that held a claim before has recorded other decimals. */
  *replace(units: readonly Unit[]): DbWork<void> {
    if (units.length === 0) return;
    const { reader, locks } = this;
    const inOrder = units.toSorted((a, b) => compare(a.name, b.name));
    yield* query(
      sql`${insertInto(reader.tables.unitClaims, CLAIM_COLUMNS, inOrder)} ${locks.replacing}`,
    );
    yield* this.checkRecords(units);
  }

  private *checkRecords(units: readonly Unit[]): DbWork<void> {
    checkUnits(yield* this.reader.units(this.reader.dialect.pastSnapshot), units);
  }
}

const CLAIM_WAIT_MS = 1000;

function without(accounts: readonly Account[], heads: readonly Head[]): Account[] {
  const ids = new Set(heads.map((head) => head.account.id));
  return accounts.filter(({ id }) => !ids.has(id));
}

/** Where `lock` would have to wait, this halves the list until it has found the rows to leave out. */
export function* lockByHalves(
  accounts: readonly Account[],
  lock: (accounts: readonly Account[]) => DbWork<Head[]>,
): DbWork<Head[]> {
  if (accounts.length === 0) return [];
  try {
    return yield* lock(accounts);
  } catch (error) {
    if (!(error instanceof LockTimeoutException)) throw error;
  }
  if (accounts.length === 1) return [];
  const half = accounts.length >> 1;
  const first = yield* lockByHalves(accounts.slice(0, half), lock);
  return [...first, ...(yield* lockByHalves(accounts.slice(half), lock))];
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

  *lockFree(accounts: readonly Account[], holdsLocks = false): DbWork<FreeLocks> {
    const locked = yield* this.lockUnheld(accounts, holdsLocks);
    if (locked.length === accounts.length) return { locked, busy: [] };

    // An account was skipped because it is locked, or because it has no row yet.
    const skipped = without(accounts, locked);
    const busy = yield* this.select(skipped, '');
    const missing = without(skipped, busy);
    const made = yield* this.lockWithoutWaiting(missing);
    return {
      locked: [...locked, ...made],
      busy: [...busy, ...without(missing, made).map(emptyHead)],
    };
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

  /** Limits each wait for a row lock during the work to about this long. */
  protected abstract limitWait<Result>(waitMs: number, work: DbWork<Result>): DbWork<Result>;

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

  /** Locks the rows that exist and that no other transaction holds. */
  protected lockUnheld(accounts: readonly Account[], _holdsLocks: boolean): DbWork<Head[]> {
    return this.select(accounts, 'FOR UPDATE SKIP LOCKED');
  }

  /** SKIP LOCKED cannot skip a row that an open transaction is inserting. */
  protected lockWithoutWaiting(accounts: readonly Account[]): DbWork<Head[]> {
    return lockByHalves(accounts, (some) => this.dialect.savepoint(this.lock(some, 0)));
  }
}
