import { compare } from '../../input/compare';
import type { Unit } from '../../journal/model/account';
import { checkUnits } from '../../journal/model/units';
import type { DbWork } from '../../journal/ports/journal-store';
import { type Column, insertInto } from '../sql/columns';
import { join, query, raw, type Sql, sql } from '../sql/sql';
import type { SqlReader } from './sql-reader';

const CLAIM_COLUMNS: readonly Column<Unit>[] = [
  ['unit', 'name', (unit) => unit.name],
  ['decimals', 'int', (unit) => unit.decimals],
];

/** How an engine spells the locks on a claim. */
export interface ClaimLocks {
  readonly shared: Sql;
  /** Follows an INSERT, to replace the decimals of a row that exists. */
  readonly replacing: Sql;
}

/**
 * Settles a race between first writes with different decimals. A unit's claim names the decimals
 * that its first write is expected to have. Writers that agree with it share its lock, so they never
 * wait for each other. One that does not has to wait for them, and then finds their record.
 */
export class UnitClaims {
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
    // Sharing a lock that it then needs alone would deadlock two such writers.
    const others = yield* this.unclaimed(units);
    const agreed = units.filter((unit) => !others.includes(unit));
    const taken = yield* this.unclaimed(agreed, this.locks.shared);
    // So would replacing a claim that changed during the wait. Its writer's record refuses them first.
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
