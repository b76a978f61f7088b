import { type Account, type Unit, unitNameOfWallet } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { type Head, isDue } from '../../journal/model/head';
import type { IndexedField, Lookup, Scan } from '../../journal/model/lookup';
import type {
  DbWork,
  ItemWindow,
  JournalReader,
  StateSource,
} from '../../journal/ports/journal-store';
import type {
  AccountRange,
  DueAccount,
  Grouped,
  Grouping,
  Selected,
  Selection,
  Summand,
  Summed,
} from '../../journal/query/selection';
import { hasNoDrop } from '../query/condition-sql';
import { readGroups } from '../query/group-reader';
import { readEntries, readSum } from '../query/selection-reader';
import { type Column, selectList } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { bytes, chunksOf, join, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { Checkpoints } from './checkpoints';
import {
  entriesOf,
  ENTRY_COLUMNS,
  type EntryRow,
  lookupCondition,
  lookupTable,
  type OwnedEntryRow,
  toOwnedEntries,
} from './entry-rows';
import { HEAD_COLUMNS, type HeadRow, headsOf, isAmong, OWNER_COLUMNS, toHead } from './head-rows';
import { itemsOfWindow, netOfWindow } from './item-window';
import { dueAccounts, listHeads } from './owner-rows';

/** This stays under SQLite's limit of 32,766 values in a statement. */
const MAX_ACCOUNTS_PER_READ = 30_000;
/** From 1,000 values, MariaDB turns an IN list into a subquery. */
const MAX_SEQS = 500;

const isAmongColumns = (columns: readonly Column<never>[], name: string): boolean =>
  columns.some(([known]) => known === name);

const HEAD_ONLY = HEAD_COLUMNS.filter(([name]) => !isAmongColumns(ENTRY_COLUMNS, name));
const NO_HEAD = raw(HEAD_ONLY.map(() => 'NULL').join(', '));

export class SqlReader implements JournalReader {
  /** The columns of an entry, selected from the alias `e`. */
  readonly entryList: Sql;
  /** The columns of a head and of its owner, selected from the alias `a`. */
  readonly headList: Sql;
  readonly ownerList: Sql;
  private readonly checkpoints: Checkpoints;
  /** A head in the columns of an entry, followed by those that only a head has. */
  private readonly headAsEntry: Sql;

  constructor(
    readonly dialect: Dialect,
    readonly tables: Tables,
  ) {
    this.entryList = selectList(dialect, 'e', ENTRY_COLUMNS);
    this.headList = selectList(dialect, 'a', HEAD_COLUMNS);
    this.ownerList = selectList(dialect, 'a', OWNER_COLUMNS);
    this.checkpoints = new Checkpoints(dialect, tables);
    const columns = [...ENTRY_COLUMNS, ...HEAD_ONLY].map(([name, type]) =>
      isAmongColumns(HEAD_COLUMNS, name)
        ? `${dialect.asText(type, `a.${name}`)} AS ${name}`
        : `NULL AS ${name}`,
    );
    this.headAsEntry = raw(columns.join(', '));
  }

  selectHeads(accounts: readonly Account[], list = this.headList): Sql {
    return sql`SELECT ${list} FROM ${this.tables.accounts} a ${this.dialect.primaryKeyHint}
      WHERE ${isAmong(accounts, 'a')}`;
  }

  /** The statements that together find what the lookups ask for. `narrowing` is added to each WHERE. */
  *selectEntries(lookups: readonly Lookup[], narrowing = raw(''), inBulk = false): Generator<Sql> {
    const { dialect, tables } = this;
    const where = (field: IndexedField, values: string[]): Sql =>
      sql`SELECT ${this.entryList} FROM ${lookupTable(tables, field)}
        WHERE ${lookupCondition(field, values)} ${narrowing}`;

    for (const field of new Set(lookups.map((lookup) => lookup.field))) {
      const own = lookups.filter((it) => it.field === field);
      if (typeof field !== 'string') {
        yield* this.selectScans(own.flatMap(({ scan }) => scan ?? []));
        continue;
      }
      const whole = new Set(own.filter((it) => !it.firstItemOnly).map((it) => it.value));
      for (const chunk of chunksOf([...whole], dialect.rowsPerStatement)) yield where(field, chunk);
      const firstOnly = [...new Set(own.map((it) => it.value))].filter((it) => !whole.has(it));
      const bulk = inBulk && firstOnly.length > 1 && this.selectFirstItems(firstOnly);
      if (bulk) yield bulk;
      else for (const value of firstOnly) yield this.firstItem(where(field, [value]));
    }
  }

  *heads(accounts: readonly Account[], needsState?: (head: Head) => boolean): DbWork<Head[]> {
    const rows: HeadRow[][] = [];
    for (const chunk of chunksOf(accounts, MAX_ACCOUNTS_PER_READ)) {
      rows.push(yield* query<HeadRow>(this.selectHeads(chunk)));
    }
    const heads = headsOf(rows.flat(), accounts);
    for (const [index, head] of heads.entries()) {
      if (!head.loadedState && needsState?.(head)) heads[index] = yield* this.withState(head);
    }
    return heads;
  }

  *headsAndEntries(
    accounts: readonly Account[],
    lookups: readonly Lookup[],
  ): DbWork<{ heads: Head[]; entries: Entry[] }> {
    if (lookups.length === 0) return { heads: yield* this.heads(accounts), entries: [] };
    const selects = Array.from(
      this.selectEntries(lookups, undefined, true),
      (it) => sql`SELECT t.*, ${NO_HEAD} FROM (${it}) t`,
    );
    const rows = yield* query<EntryRow & HeadRow>(
      join([this.selectHeads(accounts, this.headAsEntry), ...selects], ' UNION ALL '),
    );
    const [headRows, entryRows] = [rows.filter((row) => !row.id), rows.filter((row) => row.id)];
    return { heads: headsOf(headRows, accounts), entries: entriesOf(entryRows, accounts) };
  }

  *withState(head: Head, source: StateSource = {}): DbWork<Head> {
    return head.loadedState ? head : yield* this.checkpoints.load(head, source);
  }

  *balanceAt(
    account: Account,
    currency: string | null,
    atMs: number,
  ): DbWork<{ head: Head; balance: bigint }> {
    const { accounts, entries } = this.tables;
    const [hint, inCurrency] =
      currency === null
        ? [this.dialect.primaryKeyHint, raw('')]
        : [this.tables.indexHint('currency'), sql`AND ${this.dialect.inCurrency(currency)}`];
    const [row] = yield* query<HeadRow & { balance: string | null }>(sql`
      SELECT ${this.headList}, (
        SELECT e.balance FROM ${entries} e ${hint}
        WHERE ${isAmong([account], 'e')} ${inCurrency} AND e.at_ms <= ${atMs}
        ORDER BY e.at_ms DESC, e.seq DESC LIMIT 1
      ) AS balance
      FROM ${accounts} a WHERE ${isAmong([account], 'a')}`);
    const head = toHead(row, account);
    if (!isDue(head, atMs)) return { head, balance: BigInt(row?.balance ?? 0) };
    const whole = yield* this.withState(head);
    // If the account was written to meanwhile, the balance at that instant may have changed too.
    return whole.hash === head.hash || whole.atMs <= atMs
      ? { head: whole, balance: BigInt(row?.balance ?? 0) }
      : yield* this.balanceAt(account, currency, atMs);
  }

  netOf(window: ItemWindow): DbWork<bigint> {
    return netOfWindow(this.tables, window);
  }

  itemsOf(window: ItemWindow, limit: number): DbWork<Entry[]> {
    return itemsOfWindow(this.tables, window, limit);
  }

  select(selection: Selection): DbWork<Selected> {
    return readEntries(this.tables, this.entryList, selection);
  }

  sum(selection: Selection, summand?: Summand): DbWork<Summed> {
    return readSum(this.tables, selection, summand);
  }

  groups(selection: Selection, grouping: Grouping): DbWork<Grouped> {
    return readGroups(this.tables, selection, grouping);
  }

  dueAccounts(wallet: string, byMs: number, after?: DueAccount): DbWork<DueAccount[]> {
    return dueAccounts(this.tables, wallet, byMs, after);
  }

  listHeads(range: AccountRange): DbWork<Head[]> {
    return listHeads(this.tables, range);
  }

  selectOwnedEntries(field: IndexedField, values: readonly string[]): Sql {
    const { accounts, entries } = this.tables;
    return sql`SELECT ${this.entryList}, ${this.ownerList}
      FROM ${entries} e JOIN ${accounts} a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
      WHERE ${lookupCondition(field, values)}`;
  }

  *lookup({ field, value }: Lookup, latest = false): DbWork<Entry[]> {
    const locking = latest ? this.dialect.pastSnapshot : raw('');
    const select = this.selectOwnedEntries(field as IndexedField, [value]);
    return toOwnedEntries(yield* query<OwnedEntryRow>(sql`${select} ${locking}`));
  }

  *time(): DbWork<number | undefined> {
    const { dialect } = this;
    if (!dialect.nowMs) return undefined;
    const [row] = yield* query(raw(`SELECT ${dialect.asText('int', dialect.nowMs)} AS now_ms`));
    return Number(row?.now_ms);
  }

  *units(locking = raw('')): DbWork<Unit[]> {
    const rows = yield* query<Record<'name' | 'decimals', string>>(sql`
      SELECT ${raw(this.dialect.asText('name', 'unit'))} AS name, decimals FROM ${this.tables.units}
      ${locking}`);
    return rows.map(({ name, decimals }) => ({ name, decimals: Number(decimals) }));
  }

  /** The statements for lookups that have no index. Each reads one account, from its newest entry. */
  private *selectScans(scans: readonly Scan[]): Generator<Sql> {
    const on = (account: Account): Sql => sql`SELECT ${this.entryList}
      FROM ${this.tables.entries} e ${this.dialect.primaryKeyHint} WHERE ${isAmong([account], 'e')}`;
    const bySeq = new Map<string, { account: Account; seqs: Set<number> }>();
    for (const { account, ...scan } of scans) {
      if ('seq' in scan) {
        const seqs = bySeq.get(account.id)?.seqs ?? new Set<number>();
        bySeq.set(account.id, { account, seqs: seqs.add(scan.seq) });
      } else {
        yield sql`${on(account)} AND e.at_ms >= ${scan.sinceMs}
          AND e.kind IN (${join(scan.kinds)}) AND e.terms LIKE ${`%${scan.dataHas}%`}`;
      }
    }
    for (const { account, seqs } of bySeq.values()) {
      for (const chunk of chunksOf([...seqs], MAX_SEQS)) {
        yield sql`${on(account)} AND e.seq IN (${join(chunk)})
          ORDER BY e.at_ms DESC LIMIT ${chunk.length}`;
      }
    }
  }

  private firstItem(onReference: Sql): Sql {
    const stands = hasNoDrop(this.tables, raw('e.owner_key'));
    // CASE hides the test from PostgreSQL, which would expect no match and so sort them all.
    return sql`${onReference} AND CASE WHEN e.kind = 'item' THEN ${stands} END
      ORDER BY e.at_ms LIMIT 1`;
  }

  private selectFirstItems(referenceKeys: readonly string[]): Sql | undefined {
    return this.dialect.selectPerKey?.(referenceKeys.map(bytes), (key) =>
      this.firstItem(
        sql`SELECT ${this.entryList} FROM ${this.tables.entries} e WHERE e.reference_key = ${key}`,
      ),
    );
  }

  /**
   * Reads the units from the entries when the units table is empty. There are entries to read only
   * if someone has deleted that table's rows.
   */
  *unitsInUse(): DbWork<Unit[]> {
    const { dialect, tables } = this;
    const used = yield* query(sql`SELECT seq FROM ${tables.accounts} WHERE seq > 0 LIMIT 1`);
    if (used.length === 0) return [];
    const names = ['wallet', 'currency', 'item_currency'].map(
      (it) => `${dialect.asText('name', `e.${it}`)} AS ${it}`,
    );
    const rows = yield* query(sql`
      SELECT DISTINCT ${raw(names.join(', '))}, e.decimals, e.item_decimals FROM ${tables.entries} e`);
    const decimals = new Map<string, number>();
    for (const row of rows) {
      decimals.set(row.currency ?? unitNameOfWallet(row.wallet ?? ''), Number(row.decimals));
      if (row.item_currency) decimals.set(row.item_currency, Number(row.item_decimals));
    }
    return Array.from(decimals, ([name, decimals]) => ({ name, decimals }));
  }
}
