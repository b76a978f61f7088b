import { compare } from '../../input/compare';
import type { DbWork } from '../../journal/ports/journal-store';
import { all, type Condition } from '../../journal/query/condition';
import type { Selected, Selection, Summand, Summed } from '../../journal/query/selection';
import { ENTRY_COLUMNS, type EntryRow, toEntry } from '../journal/entry-rows';
import { withOwners } from '../journal/owner-rows';
import { type Halves, joinHalves, sumInHalves } from '../sql/columns';
import { query, raw, type Row, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { type AccessPath, accessPathOf, forIndexes } from './access-path';
import { columnOf } from './condition-sql';
import { Matches } from './matches';
import { endOfPage, pathOfList, pathOfPage } from './page-probes';

export const dueAtMsOf = (row: Partial<Row> | undefined): number | null =>
  row?.due_at_ms ? Number(row.due_at_ms) : null;

const NO_ENTRY = raw(ENTRY_COLUMNS.map(() => 'NULL').join(', '));

function* readRows(
  tables: Tables,
  entryList: Sql,
  selection: Selection,
  path: AccessPath,
): DbWork<EntryRow[]> {
  const read = (condition: Condition): DbWork<EntryRow[]> => {
    const matches = new Matches(tables, { ...selection, condition }, path);
    const select = matches.select(sql`${entryList}, NULL + 0 AS due_at_ms`);
    // The due time has a row of its own, since it is needed even when no entry matches.
    return query(sql`
      ${tables.dialect.supportsParenthesesInUnion ? sql`(${select})` : sql`SELECT * FROM (${select})`}
      UNION ALL SELECT ${NO_ENTRY}, ${matches.dueAtMs} ${matches.walk}`);
  };
  const end = yield* endOfPage(tables, selection, path);
  const rows = end ? yield* read(all(selection.condition, end)) : [];
  // If a batch was dropped since the end was found, a short page would pass for the last one.
  return rows.length > (selection.limit ?? 0) ? rows : yield* read(selection.condition);
}

/** Reads the entries, and for one account its next due time, in one statement. */
export function* readEntries(tables: Tables, entryList: Sql, given: Selection): DbWork<Selected> {
  const selection = forIndexes(given);
  const { account, order } = selection;
  let rows: EntryRow[];
  try {
    rows = yield* readRows(tables, entryList, selection, yield* pathOfPage(tables, selection));
  } catch (error) {
    // An index may have been dropped since it was looked up.
    if (!tables.dialect.isMissingIndex?.(error)) throw error;
    rows = yield* readRows(tables, entryList, selection, accessPathOf(selection));
  }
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

export function* readSum(tables: Tables, given: Selection, summand?: Summand): DbWork<Summed> {
  const selection = forIndexes(given);
  const matches = new Matches(tables, selection, yield* pathOfList(tables, selection));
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
