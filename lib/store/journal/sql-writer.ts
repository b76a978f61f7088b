import type { Account, Unit } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { newId } from '../../journal/model/ids';
import type { Lookup } from '../../journal/model/lookup';
import { checkUnits } from '../../journal/model/units';
import type {
  CallerTransaction,
  Changes,
  DbWork,
  FreeLocks,
  JournalWriter,
} from '../../journal/ports/journal-store';
import { BUNDLE_COLUMNS } from '../outbox/outbox-rows';
import { type Column, insertInto, statementsOf } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import {
  CHECKPOINT_COLUMNS,
  CHECKPOINT_STATE,
  sizeOfCheckpoint,
  withNewCheckpoint,
} from './checkpoints';
import { entriesOf, ENTRY_COLUMNS, type EntryRow, sizeOfEntry } from './entry-rows';
import { ACCOUNT_COLUMNS, sizeOfHead, STATE_COLUMNS } from './head-rows';
import type { SqlReader } from './sql-reader';

/** Follows an INSERT of heads, to overwrite these columns of the rows that exist. */
export const overwriting = ({ dialect }: Tables, columns: readonly Column<Head>[]): Sql =>
  raw(dialect.onAccountConflict(columns.map(([name]) => name)));

/**
 * The statements that store changes.
 * @param isUnlocked Picks the heads that hold no lock. Their INSERT fails if the row exists.
 */
export function* insertsOf(
  tables: Tables,
  { after, entries, bundle }: Changes,
  isUnlocked: (head: Head) => boolean = () => false,
): Generator<Sql> {
  const { rowsPerStatement: maxRows } = tables.dialect;
  for (const chunk of statementsOf(after.filter(isUnlocked), maxRows, sizeOfHead)) {
    yield insertInto(tables.accounts, ACCOUNT_COLUMNS, chunk);
  }
  const locked = after.filter((head) => !isUnlocked(head));
  for (const chunk of statementsOf(locked, maxRows, sizeOfHead)) {
    yield sql`${insertInto(tables.accounts, ACCOUNT_COLUMNS, chunk)} ${overwriting(tables, STATE_COLUMNS)}`;
  }
  for (const chunk of statementsOf(entries, maxRows, sizeOfEntry)) {
    yield insertInto(tables.entries, ENTRY_COLUMNS, chunk);
  }
  for (const chunk of statementsOf(withNewCheckpoint(after), maxRows, sizeOfCheckpoint)) {
    yield sql`${insertInto(tables.checkpoints, CHECKPOINT_COLUMNS, chunk)} ${overwriting(tables, CHECKPOINT_STATE)}`;
  }
  if (bundle) yield insertInto(tables.bundles, BUNDLE_COLUMNS, [bundle]);
}

/** The statements of the write path that all engines share. */
export abstract class SqlWriter implements JournalWriter {
  protected readonly dialect: Dialect;
  protected readonly tables: Tables;

  constructor(protected readonly reader: SqlReader) {
    this.dialect = reader.dialect;
    this.tables = reader.tables;
  }

  abstract lock(
    accounts: readonly Account[],
    waitMs: number,
    within?: CallerTransaction,
  ): DbWork<Head[]>;
  abstract lockFree(accounts: readonly Account[]): DbWork<FreeLocks>;

  *find(lookups: readonly Lookup[], accounts: readonly Account[]): DbWork<Entry[]> {
    const rows: EntryRow[][] = [];
    for (const select of this.reader.selectEntries(lookups, this.narrowingTo(accounts))) {
      rows.push(yield* query<EntryRow>(select));
    }
    return entriesOf(rows.flat(), accounts);
  }

  /** Each first write of a unit adds its own row, so that none waits for another's transaction. */
  *recordUnits(units: readonly Unit[], waitMs: number): DbWork<void> {
    const stored = yield* this.reader.units();
    const lost = stored.length > 0 ? [] : yield* this.reader.unitsInUse();
    checkUnits([...stored, ...lost], units);
    const unrecorded = units.filter(({ name }) => !stored.some((unit) => unit.name === name));
    if (unrecorded.length > 0 && this.claimUnits) yield* this.claimUnits(unrecorded, waitMs);
    const restored = lost.filter(({ name }) => !units.some((unit) => unit.name === name));
    for (const { name, decimals } of [...unrecorded, ...restored]) {
      yield* query(sql`
        INSERT INTO ${this.tables.units} (id, unit, decimals) VALUES (${newId()}, ${name}, ${decimals})`);
    }
  }

  *write(changes: Changes, _waitMs: number): DbWork<void> {
    for (const insert of insertsOf(this.tables, changes)) yield* query(insert);
  }

  /** Until the transaction ends, keeps others from recording these units with other decimals. */
  protected claimUnits?(units: readonly Unit[], waitMs: number): DbWork<void>;

  /** Overridden where naming the accounts narrows a search for entries. */
  protected narrowingTo(_accounts: readonly Account[]): Sql {
    return raw('');
  }
}
