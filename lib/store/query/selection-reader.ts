import { ITEMS } from '../../journal/model/account';
import { type Condition, type EntryField, requiredOf } from '../../journal/query/condition';
import type { Selected, Selection, Summand, Totals } from '../../journal/query/selection';
import type { Steps } from '../../journal/ports/journal-store';
import { selectList } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { ENTRY_COLUMNS, type EntryRow, toEntry } from '../journal/entry-rows';
import { isAmong } from '../journal/head-rows';
import { query, raw, type Row, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { columnOf, conditionSql } from './condition-sql';
import { IS_MOVEMENT, isLiveItem } from './live-items';

/** Fields with an index that finds a few entries faster than the account's order does. */
const INDEXED: readonly EntryField[] = [
  'id',
  'transactionId',
  'targetId',
  'referenceKey',
  'currency',
];
/** An amount has 50 bits. Added in halves, they cannot overflow SQLite's 64. */
const HALF_BITS = 25n;
const NO_ENTRY = raw(ENTRY_COLUMNS.map(() => 'NULL').join(', '));
const NOTHING = raw('');

const isIndexed = (it: Condition): boolean =>
  it.test === 'equals' ||
  (it.test === 'field' && it.operator === '=' && INDEXED.includes(it.field));

const dueAtMsOf = (row: Partial<Row> | undefined): number | null =>
  row?.due_at_ms ? Number(row.due_at_ms) : null;

/** Answers each query with one statement. */
export class SelectionReader {
  private readonly entryList: Sql;

  constructor(
    private readonly dialect: Dialect,
    private readonly tables: Tables,
  ) {
    this.entryList = selectList(dialect, 'e', ENTRY_COLUMNS);
  }

  *select(selection: Selection): Steps<Selected> {
    const { account, order } = selection;
    const entries = this.matches(sql`${this.entryList}, NULL + 0 AS due_at_ms`, selection);
    // The due time has a row of its own, since it is needed even when no entry matches.
    const rows = yield* query<EntryRow>(sql`
      ${this.dialect.name === 'sqlite' ? sql`SELECT * FROM (${entries})` : sql`(${entries})`}
      UNION ALL SELECT ${NO_ENTRY}, a.due_at_ms ${this.fromAccount(selection)}`);
    const way = order === 'asc' ? 1 : -1;
    return {
      entries: rows
        .filter((row) => row.id)
        .map((row) => toEntry(row, account))
        .sort((a, b) => way * (a.seq - b.seq)),
      dueAtMs: dueAtMsOf(rows.find((row) => !row.id)),
    };
  }

  *totals(selection: Selection, summand?: Summand): Steps<Totals> {
    const columns = summand
      ? `e.${columnOf(summand.amount)} AS amount, e.${columnOf(summand.currency)} AS currency,
          e.${summand.amount === 'amount' ? 'decimals' : 'item_decimals'} AS decimals`
      : "0 AS amount, '' AS currency, 0 AS decimals";
    const [row] = yield* query(sql`
      SELECT count(*) AS matches, min(currency) AS first_currency, max(currency) AS last_currency,
        min(decimals) AS decimals,
        ${raw(`sum(amount >> ${HALF_BITS}) AS high, sum(amount & ${2n ** HALF_BITS - 1n}) AS low`)},
        (SELECT a.due_at_ms ${this.fromAccount(selection)}) AS due_at_ms
      FROM (${this.matches(raw(columns), selection)}) matched`);
    const [first, last] = [row?.first_currency ?? '', row?.last_currency ?? ''];
    return {
      count: Number(row?.matches),
      sum: (BigInt(row?.high ?? 0) << HALF_BITS) + BigInt(row?.low ?? 0),
      unit: first && first === last ? { name: first, decimals: Number(row?.decimals) } : null,
      mixedCurrencies: first === last ? null : [first, last],
      dueAtMs: dueAtMsOf(row),
    };
  }

  private fromAccount({ account }: Selection): Sql {
    return sql`FROM ${this.tables.accounts} a WHERE ${isAmong([account], 'a')}`;
  }

  /** In no order, unless the order decides which entries are taken. */
  private matches(columns: Sql, selection: Selection): Sql {
    const { dialect, tables } = this;
    const { account, condition, order, after, limit, offset } = selection;
    const isShown = account.wallet === ITEMS ? isLiveItem(dialect, tables, account) : IS_MOVEMENT;
    const live = selection.withHidden ? NOTHING : sql`AND ${isShown}`;
    const rest = after
      ? sql`AND ${dialect.comparePosition(order === 'asc' ? '>' : '<', after.atMs, after.seq)}`
      : NOTHING;
    const way = raw(order === 'asc' ? 'ASC' : 'DESC');
    const range =
      limit !== undefined || offset
        ? sql`ORDER BY e.at_ms ${way}, e.seq ${way}
            LIMIT ${limit ?? Number.MAX_SAFE_INTEGER} OFFSET ${offset ?? 0}`
        : NOTHING;
    return sql`SELECT ${columns} FROM ${tables.entries} e ${this.indexChoice(condition)}
      WHERE ${isAmong([account], 'e')} ${rest} AND ${conditionSql(dialect, condition)} ${live}
      ${range}`;
  }

  private indexChoice(condition: Condition): Sql {
    const indexed = requiredOf(condition).filter(isIndexed);
    if (indexed.length === 0) return this.dialect.primaryKeyHint;
    const wanted = indexed.flatMap((it) => (it.test === 'equals' ? [it] : []));
    return (wanted.length > 0 && this.dialect.json.indexJoin?.(wanted)) || NOTHING;
  }
}
