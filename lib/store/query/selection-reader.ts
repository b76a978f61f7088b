import { compare } from '../../input/compare';
import { ITEMS } from '../../journal/model/account';
import type { DbWork } from '../../journal/ports/journal-store';
import { type Condition, type EntryField, requiredOf } from '../../journal/query/condition';
import type { Selected, Selection, Summand, Summed } from '../../journal/query/selection';
import { ENTRY_COLUMNS, type EntryRow, toEntry } from '../journal/entry-rows';
import { isAmong } from '../journal/head-rows';
import { withOwners } from '../journal/owner-rows';
import { inWalletByTime } from '../migrations/indexes';
import { type Halves, joinHalves, sumInHalves } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { bytes, join, query, raw, type Row, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { columnOf, conditionSql, IS_MOVEMENT, isLiveItem } from './condition-sql';

/** Fields with an index that finds a few entries faster than the order of time does. */
const INDEXED: readonly EntryField[] = [
  'id',
  'transactionId',
  'targetId',
  'referenceKey',
  'currency',
];

/**
 * The aliases of an entry and its chain of targets. The longest is a refund, its capture and its
 * hold.
 */
const LINKED = ['e', 'e1', 'e2'];
const NO_SQL = raw('');

const isIndexed = (it: Condition): boolean =>
  it.test === 'equals' ||
  (it.test === 'field' && it.operator === '=' && INDEXED.includes(it.field));

export const dueAtMsOf = (row: Partial<Row> | undefined): number | null =>
  row?.due_at_ms ? Number(row.due_at_ms) : null;

/** The SQL of a selection, whose entries have the alias `e`. */
export class Matches {
  /** The SQL expression that conditions and groups use as the entry's metadata. */
  readonly metadata: string;
  private readonly dialect: Dialect;
  private readonly inherits: boolean;

  constructor(
    private readonly tables: Tables,
    private readonly selection: Selection,
  ) {
    this.dialect = tables.dialect;
    this.inherits = !!selection.inheritsMetadata && selection.account.wallet !== ITEMS;
    const chain = LINKED.map((alias) => `${alias}.metadata`).join(', ');
    this.metadata = this.inherits ? `COALESCE(${chain})` : 'e.metadata';
  }

  /** When something is next due on the account. It is NULL for all owners. */
  get dueAtMs(): Sql {
    const { account } = this.selection;
    if (account.ownerKey === undefined) return raw('NULL + 0');
    return sql`(SELECT a.due_at_ms FROM ${this.tables.accounts} a WHERE ${isAmong([account], 'a')})`;
  }

  /** The rows come in no order, unless there is a limit or an offset. */
  select(columns: Sql): Sql {
    const { dialect, tables } = this;
    const { account, condition, limit, offset, withHidden } = this.selection;
    const one = account.ownerKey === undefined ? undefined : account;
    const isShown = account.wallet === ITEMS ? isLiveItem(tables, one) : IS_MOVEMENT;
    const tests = [
      this.inScope(),
      ...this.afterCursor(),
      conditionSql(dialect, condition, this.metadata),
      ...(withHidden ? [] : [isShown]),
    ];
    const range =
      limit !== undefined || offset
        ? sql`${this.order()} LIMIT ${limit ?? Number.MAX_SAFE_INTEGER} OFFSET ${offset ?? 0}`
        : NO_SQL;
    return sql`SELECT ${columns} FROM ${tables.entries} e ${this.indexChoice()} ${this.links()}
      WHERE ${join(tests, ' AND ')} ${range}`;
  }

  /** The earliest or the latest time that a match can have. An index gives it at once. */
  bound(which: 'first' | 'last'): Sql {
    const { account, condition } = this.selection;
    const onTime = requiredOf(condition)
      .filter((it) => it.test === 'field' && it.field === 'atMs')
      .map((it) => conditionSql(this.dialect, it));
    const hint = account.ownerKey === undefined ? NO_SQL : this.dialect.primaryKeyHint;
    return sql`(SELECT e.at_ms FROM ${this.tables.entries} e ${hint}
      WHERE ${join([this.inScope(), ...onTime], ' AND ')}
      ORDER BY e.at_ms ${raw(which === 'first' ? 'ASC' : 'DESC')} LIMIT 1)`;
  }

  private inScope(): Sql {
    const { account } = this.selection;
    return account.ownerKey === undefined
      ? inWalletByTime(account.wallet)
      : isAmong([account], 'e');
  }

  private order(): Sql {
    const { account, order, condition } = this.selection;
    // A planner cannot tell how rare a metadata value is, and would walk the index of times for it.
    // Adding 0 keeps it off that index.
    const time = requiredOf(condition).some((it) => it.test === 'equals') ? 'at_ms + 0' : 'at_ms';
    const columns = account.ownerKey === undefined ? [time, 'owner_key', 'seq'] : ['at_ms', 'seq'];
    return raw(`ORDER BY ${columns.map((it) => `e.${it} ${order.toUpperCase()}`).join(', ')}`);
  }

  private afterCursor(): Sql[] {
    const { account, after, order } = this.selection;
    if (!after) return [];
    const { atMs, seq, ownerKey } = after;
    const operator = order === 'asc' ? '>' : '<';
    if (account.ownerKey !== undefined) return [this.dialect.comparePosition(operator, atMs, seq)];
    const [beyond, owner] = [raw(operator), bytes(ownerKey)];
    return [
      sql`e.at_ms ${beyond}= ${atMs}`,
      sql`(e.at_ms ${beyond} ${atMs} OR e.owner_key ${beyond} ${owner}
        OR (e.owner_key = ${owner} AND e.seq ${beyond} ${seq}))`,
    ];
  }

  private links(): Sql {
    if (!this.inherits) return NO_SQL;
    const joins = LINKED.slice(1).map((to, index) => {
      const from = LINKED[index] as string;
      const ofOwner = this.dialect.needsOwnerInJoins ? `AND ${to}.owner_key = e.owner_key` : '';
      const on = `${from}.metadata IS NULL AND ${to}.id = ${from}.target_id ${ofOwner}`;
      return sql`LEFT JOIN ${this.tables.entries} ${raw(`${to} ON ${on}`)}`;
    });
    return join(joins, ' ');
  }

  private indexChoice(): Sql {
    const { account, condition } = this.selection;
    const indexed = requiredOf(condition).filter(
      (it) => isIndexed(it) && !(this.inherits && it.test === 'equals'),
    );
    const wanted = indexed.flatMap((it) => (it.test === 'equals' ? [it] : []));
    if (wanted.length > 0) return this.dialect.json.indexJoin?.(wanted) ?? NO_SQL;
    return indexed.length > 0 || account.ownerKey === undefined
      ? NO_SQL
      : this.dialect.primaryKeyHint;
  }
}

const NO_ENTRY = raw(ENTRY_COLUMNS.map(() => 'NULL').join(', '));

/** Reads the entries, and for one account its next due time, in one statement. */
export function* readEntries(
  tables: Tables,
  entryList: Sql,
  selection: Selection,
): DbWork<Selected> {
  const { account, order } = selection;
  const matches = new Matches(tables, selection);
  const select = matches.select(sql`${entryList}, NULL + 0 AS due_at_ms`);
  // The due time has a row of its own, since it is needed even when no entry matches.
  const rows = yield* query<EntryRow>(sql`
      ${tables.dialect.supportsParenthesesInUnion ? sql`(${select})` : sql`SELECT * FROM (${select})`}
      UNION ALL SELECT ${NO_ENTRY}, ${matches.dueAtMs}`);
  const found = rows.filter((row) => row.id);
  const entries =
    account.ownerKey === undefined
      ? yield* withOwners(tables, found)
      : found.map((row) => toEntry(row, account));
  const way = order === 'asc' ? 1 : -1;
  entries.sort((a, b) => {
    if (a.account.id === b.account.id) return way * (a.seq - b.seq);
    return way * (a.atMs - b.atMs || compare(a.account.ownerKey, b.account.ownerKey));
  });
  return { entries, dueAtMs: dueAtMsOf(rows.find((row) => !row.id)) };
}

export function* readSum(tables: Tables, selection: Selection, summand?: Summand): DbWork<Summed> {
  const matches = new Matches(tables, selection);
  const columns = summand
    ? `e.${columnOf(summand.amount)} AS amount, e.${columnOf(summand.currency)} AS currency,
          e.${summand.amount === 'amount' ? 'decimals' : 'item_decimals'} AS decimals`
    : "0 AS amount, '' AS currency, 0 AS decimals";
  const [row] = yield* query(sql`
      SELECT count(*) AS matches, min(currency) AS first_currency, max(currency) AS last_currency,
        min(decimals) AS decimals, ${sumInHalves('amount')}, ${matches.dueAtMs} AS due_at_ms
      FROM (${matches.select(raw(columns))}) matched`);
  const [first, last] = [row?.first_currency ?? '', row?.last_currency ?? ''];
  return {
    count: Number(row?.matches),
    sum: joinHalves(row as Halves),
    unit: first && first === last ? { name: first, decimals: Number(row?.decimals) } : null,
    mixedCurrencies: first === last ? null : [first, last],
    dueAtMs: dueAtMsOf(row),
  };
}
