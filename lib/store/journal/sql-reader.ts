import type { Account, Unit } from '../../journal/model/account';
import type { Lookup } from '../../journal/model/lookup';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import type { Selected, Selection, Summand, Totals } from '../../journal/query/selection';
import type { JournalReader, Steps } from '../../journal/ports/journal-store';
import { selectList } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { ENTRY_COLUMNS, lookupCondition, type OwnedEntryRow, toOwnedEntries } from './entry-rows';
import {
  accountIdOf,
  HEAD_COLUMNS,
  type HeadRow,
  isAmong,
  OWNER_COLUMNS,
  toHead,
} from './head-rows';
import { SelectionReader } from '../query/selection-reader';
import { chunksOf, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

/** Under SQLite's limit of 32,766 values in a statement. */
const MAX_ACCOUNTS_PER_READ = 30_000;

export class SqlReader implements JournalReader {
  /** Of the alias `e`. */
  readonly entryList: Sql;
  /** Of the alias `a`. */
  readonly headList: Sql;
  readonly ownerList: Sql;
  private readonly selections: SelectionReader;

  constructor(
    readonly dialect: Dialect,
    readonly tables: Tables,
  ) {
    this.entryList = selectList(dialect, 'e', ENTRY_COLUMNS);
    this.headList = selectList(dialect, 'a', HEAD_COLUMNS);
    this.ownerList = selectList(dialect, 'a', OWNER_COLUMNS);
    this.selections = new SelectionReader(dialect, tables);
  }

  selectHeads(accounts: readonly Account[]): Sql {
    return sql`SELECT ${this.headList} FROM ${this.tables.accounts} a ${this.dialect.primaryKeyHint}
      WHERE ${isAmong(accounts, 'a')}`;
  }

  *heads(accounts: readonly Account[]): Steps<Head[]> {
    const rows = new Map<string, HeadRow>();
    for (const chunk of chunksOf(accounts, MAX_ACCOUNTS_PER_READ)) {
      for (const row of yield* query<HeadRow>(this.selectHeads(chunk)))
        rows.set(accountIdOf(row), row);
    }
    return accounts.map((account) => toHead(rows.get(account.id), account));
  }

  *balanceAt(
    account: Account,
    currency: string | null,
    atMs: number,
  ): Steps<{ head: Head; balance: bigint }> {
    const { accounts, entries } = this.tables;
    const [hint, inCurrency] =
      currency === null
        ? [this.dialect.primaryKeyHint, raw('')]
        : [raw(''), sql`AND ${this.dialect.inCurrency(currency)}`];
    const [row] = yield* query<HeadRow & { balance: string | null }>(sql`
      SELECT ${this.headList}, (
        SELECT e.balance FROM ${entries} e ${hint}
        WHERE ${isAmong([account], 'e')} ${inCurrency} AND e.at_ms <= ${atMs}
        ORDER BY e.at_ms DESC, e.seq DESC LIMIT 1
      ) AS balance
      FROM ${accounts} a WHERE ${isAmong([account], 'a')}`);
    return { head: toHead(row, account), balance: BigInt(row?.balance ?? 0) };
  }

  select(selection: Selection): Steps<Selected> {
    return this.selections.select(selection);
  }

  totals(selection: Selection, summand?: Summand): Steps<Totals> {
    return this.selections.totals(selection, summand);
  }

  selectOwnedEntries(field: Lookup['field'], values: readonly string[]): Sql {
    const { accounts, entries } = this.tables;
    return sql`SELECT ${this.entryList}, ${this.ownerList}
      FROM ${entries} e JOIN ${accounts} a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
      WHERE ${lookupCondition(field, values)}`;
  }

  *lookup({ field, value }: Lookup, latest = false): Steps<Entry[]> {
    const locking = raw(latest && this.dialect.name === 'mysql' ? 'LOCK IN SHARE MODE' : '');
    const select = this.selectOwnedEntries(field, [value]);
    return toOwnedEntries(yield* query<OwnedEntryRow>(sql`${select} ${locking}`));
  }

  *units(): Steps<Unit[]> {
    const rows = yield* query<Record<'name' | 'decimals', string>>(sql`
      SELECT ${raw(this.dialect.asText('name', 'unit'))} AS name, decimals FROM ${this.tables.units}`);
    return rows.map(({ name, decimals }) => ({ name, decimals: Number(decimals) }));
  }
}
