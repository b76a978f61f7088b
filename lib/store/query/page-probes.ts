import type { DbWork } from '../../journal/ports/journal-store';
import { all, compare, type Condition, requiredOf } from '../../journal/query/condition';
import type { Selection } from '../../journal/query/selection';
import { firstSuffixOf, hasFormerTimeIndex, suffixOf, TIME_INDEX } from '../migrations/indexes';
import { bytes, findsRow, join, query, raw, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { type AccessPath, accessPathOf, BY_TIME, isOnTime, isOnValue } from './access-path';
import { conditionSql } from './condition-sql';
import { Matches, namingIndex } from './matches';

// Small reads that go before a page, to find out which index serves it and where it ends.

/** The first release's index of a metadata key serves only one owner. */
function suffixesFor(it: Condition, isOneOwner: boolean): string[] {
  if (it.test !== 'equals') return ['entries_order'];
  return [suffixOf(it.path), ...(isOneOwner ? [firstSuffixOf(it.path)] : [])];
}

function byTimeOfAll(tables: Tables, present: ReadonlyMap<string, string>): AccessPath {
  if (!present.has(tables.nameOf(TIME_INDEX))) return { served: [], order: 'none' };
  const order = hasFormerTimeIndex(tables, present) ? 'time' : 'whole';
  return { served: [], order, suffix: TIME_INDEX };
}

/**
 * The index of a metadata key, for a list of its values. A page through it sorts all their entries,
 * so it is taken for a page only if those are few. Undefined if there is no such path.
 */
export function* pathOfList(tables: Tables, selection: Selection): DbWork<AccessPath | undefined> {
  const { dialect } = tables;
  const { account, condition, limit, inheritsMetadata } = selection;
  const lists = requiredOf(condition).filter((it) => it.test === 'among');
  const { index = 'currency' } = accessPathOf(selection);
  if (lists.length === 0 || inheritsMetadata || index !== 'currency') return undefined;
  const present = yield* dialect.indexer.list(tables);
  const list = lists.find(({ path }) => present.has(tables.nameOf(suffixOf(path))));
  if (!list) return undefined;

  const suffix = suffixOf(list.path);
  const path: AccessPath = { index: 'find', served: [list], order: 'none', suffix };
  if (limit === undefined) return path;
  const tests = [conditionSql(dialect, list), ...namingIndex(dialect, list)];
  if (account.ownerKey) tests.push(sql`e.owner_key = ${bytes(account.ownerKey)}`);
  const areMany = yield* findsRow(sql`
    SELECT 1 AS found FROM ${tables.entries} e ${tables.forceIndex(suffix)}
    WHERE ${join(tests, ' AND ')} AND e.wallet = ${account.wallet}
    LIMIT 1 OFFSET ${10 * (limit + list.values.length)}`);
  return areMany ? undefined : path;
}

/** A ledger need not have the indexes for metadata and for all owners, so a page looks them up. */
export function* pathOfPage(tables: Tables, selection: Selection): DbWork<AccessPath> {
  const { dialect } = tables;
  const { account, condition, limit, after } = selection;
  const ofList = yield* pathOfList(tables, selection);
  if (ofList) return ofList;
  const path = accessPathOf(selection);
  const isOneOwner = account.ownerKey !== undefined;
  // Unless it is told the name of a metadata index, MariaDB reads it from the owner's first match.
  const seeks = after !== undefined || requiredOf(condition).some(isOnTime);
  const looksUp = isOneOwner
    ? path.index === 'find' && seeks && dialect.forceIndex !== undefined
    : !path.index || path.index === 'find' || path.index === 'order';
  if (limit === undefined || !looksUp) return path;

  const present = yield* dialect.indexer.list(tables);
  const indexOf = (it: Condition): string | undefined =>
    suffixesFor(it, isOneOwner).find((suffix) => present.has(tables.nameOf(suffix)));
  const byTime = isOneOwner ? BY_TIME : byTimeOfAll(tables, present);
  const served = path.served.filter(indexOf);
  const [first, second] = served;
  if (!first) return byTime;
  if (path.order !== 'none' || path.index === 'order')
    return second ? path : { ...path, suffix: indexOf(first) };
  if (byTime.order === 'none') return path;
  return (yield* rareValue(tables, selection, served, byTime)) ?? byTime;
}

/**
 * A metadata index has each owner's matches apart, so a page through it sorts all that the value
 * has. For a common value, the order of time fills the page sooner. No planner knows which is the
 * case, so this tries both on ever more rows. Undefined if the order of time wins.
 */
function* rareValue(
  tables: Tables,
  selection: Selection,
  indexed: readonly Condition[],
  byTime: AccessPath,
): DbWork<AccessPath | undefined> {
  const { dialect } = tables;
  const { account, condition, limit = 0, offset = 0 } = selection;
  const served = indexed.filter(isOnValue);
  const isMatch = sql`CASE WHEN ${conditionSql(dialect, all(...served))} THEN 1 END AS is_match`;
  const inPeriod = all(...requiredOf(condition).filter(isOnTime));
  const sample = byTime.order === 'time' ? ['at_ms'] : undefined;
  for (let rows = 4 * (limit + offset + 1); ; rows *= 2) {
    for (const it of served) {
      const hint = tables.forceIndex(suffixOf(it.path));
      const isCommon = yield* findsRow(sql`
        SELECT 1 AS found ${dialect.inIndexOrder} FROM ${tables.entries} e ${hint}
          ${dialect.json.indexJoin?.([it]) ?? raw('')}
        WHERE ${conditionSql(dialect, it)} AND e.wallet = ${account.wallet}
        ORDER BY e.owner_key, e.at_ms, e.seq LIMIT 1 OFFSET ${rows}`);
      if (!isCommon) return { index: 'find', served: [it], order: 'none' };
    }
    const next = { ...selection, condition: inPeriod, withHidden: true, limit: rows, offset: 0 };
    const [seen] = yield* query(sql`SELECT count(*) AS entries, count(is_match) AS matches
      FROM (${new Matches(tables, next, byTime).select(isMatch, sample)}) seen`);
    if (Number(seen?.entries) < rows || Number(seen?.matches) >= limit + offset) return undefined;
  }
}

/**
 * If an index has no order within an instant, a server may sort all the entries that it finds.
 * This bounds them by the time of the page's last entry. Undefined if there is no need.
 */
export function* endOfPage(
  tables: Tables,
  selection: Selection,
  path: AccessPath,
): DbWork<Condition | undefined> {
  const { limit, offset = 0, order } = selection;
  if (!limit || path.order !== 'time') return undefined;
  const last = new Matches(tables, { ...selection, limit: 1, offset: offset + limit - 1 }, path);
  const [row] = yield* query(last.select(raw('e.at_ms'), ['at_ms']));
  return row && compare('atMs', order === 'asc' ? '<=' : '>=', Number(row.at_ms));
}
