import { type Account, type Unit } from '../../journal/model/account';
import type { Lookup } from '../../journal/model/lookup';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { newId } from '../../journal/model/ids';
import type {
  CallerTransaction,
  Changes,
  JournalWriter,
  Steps,
} from '../../journal/ports/journal-store';
import { insertInto, statementsOf } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { ENTRY_COLUMNS, type EntryRow, lookupCondition, sizeOfEntry, toEntry } from './entry-rows';
import { ACCOUNT_COLUMNS, accountIdOf, sizeOfHead, STATE_COLUMNS } from './head-rows';
import { chunksOf, query, raw, type Sql, sql } from '../sql/sql';
import type { SqlReader } from './sql-reader';
import type { Tables } from '../sql/tables';

/** The write path's statements, as far as every engine takes the same ones. */
export abstract class SqlWriter implements JournalWriter {
  protected readonly dialect: Dialect;
  protected readonly tables: Tables;
  private readonly overwriteState: Sql;

  constructor(protected readonly reader: SqlReader) {
    this.dialect = reader.dialect;
    this.tables = reader.tables;
    this.overwriteState = raw(this.dialect.onAccountConflict(STATE_COLUMNS.map(([name]) => name)));
  }

  abstract lock(
    accounts: readonly Account[],
    waitMs: number,
    within?: CallerTransaction,
  ): Steps<Head[]>;
  abstract lockFree(accounts: readonly Account[]): Steps<Head[]>;

  *find(lookups: readonly Lookup[], accounts: readonly Account[]): Steps<Entry[]> {
    const byId = new Map(accounts.map((account) => [account.id, account]));
    const found: Entry[] = [];
    for (const field of new Set(lookups.map((lookup) => lookup.field))) {
      const values = new Set(lookups.filter((it) => it.field === field).map((it) => it.value));
      for (const chunk of chunksOf([...values], this.dialect.rowsPerStatement)) {
        const rows = yield* query<EntryRow>(sql`
          SELECT ${this.reader.entryList} FROM ${this.tables.entries} e
          WHERE ${this.findCondition(field, chunk, accounts)}`);
        for (const row of rows) {
          const account = byId.get(accountIdOf(row));
          if (account) found.push(toEntry(row, account));
        }
      }
    }
    return found;
  }

  /** Overridden where naming the accounts narrows the search. */
  protected findCondition(
    field: Lookup['field'],
    values: readonly string[],
    _accounts: readonly Account[],
  ): Sql {
    return lookupCondition(field, values);
  }

  /** Each first user writes a row of its own, so that none waits for another's transaction. */
  *recordUnits(units: readonly Unit[]): Steps<Unit[]> {
    const stored = yield* this.reader.units();
    for (const { name, decimals } of units) {
      if (stored.some((unit) => unit.name === name)) continue;
      yield* query(sql`
        INSERT INTO ${this.tables.units} (id, unit, decimals) VALUES (${newId()}, ${name}, ${decimals})`);
    }
    return stored;
  }

  *write(changes: Changes, _waitMs: number): Steps<void> {
    for (const insert of this.insertsOf(changes)) yield* query(insert);
  }

  protected *insertsOf({ after, entries }: Changes): Generator<Sql> {
    const { rowsPerStatement } = this.dialect;
    for (const chunk of statementsOf(entries, rowsPerStatement, sizeOfEntry)) {
      yield insertInto(this.tables.entries, ENTRY_COLUMNS, chunk);
    }
    for (const chunk of statementsOf(after, rowsPerStatement, sizeOfHead)) {
      const insert = insertInto(this.tables.accounts, ACCOUNT_COLUMNS, chunk);
      yield sql`${insert} ${this.overwriteState}`;
    }
  }
}
