import type { DbWork } from '../../journal/ports/journal-store';
import { all, compare } from '../../journal/query/condition';
import {
  FIRST_MONDAY_MS,
  type Periods,
  periodsOf,
  type TimeStep,
} from '../../journal/query/periods';
import {
  type GroupColumn,
  type Grouped,
  type Grouping,
  type GroupValue,
  MAX_GROUPS,
  type Selection,
} from '../../journal/query/selection';
import { ENTRY_COLUMNS } from '../journal/entry-rows';
import { ownersByKey } from '../journal/owner-rows';
import { joinHalves, sumInHalves, sumToCompare } from '../sql/columns';
import type { ColumnType, Dialect } from '../sql/dialect';
import { effectiveMsSql, mayHaveField } from '../sql/entry-data';
import { join, query, raw, type Row, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { forIndexes } from './access-path';
import { columnOf, expressionOf } from './condition-sql';
import { Matches } from './matches';
import { pathOfList } from './page-probes';
import { dueAtMsOf } from './selection-reader';

/** One thing that the entries are grouped by. */
interface Key {
  readonly name: string;
  readonly type: ColumnType;
  readonly isJson?: boolean;
  /** An expression on the entry `e`. */
  readonly value: Sql;
}

/** Nests the steps as a binary search, so that a row takes few comparisons however many there are. */
function stepSql(steps: readonly TimeStep[], time: string): string {
  const half = steps.length >> 1;
  const { fromMs, value } = steps[half] as TimeStep;
  if (half === 0) return `(${value})`;
  const [earlier, later] = [steps.slice(0, half), steps.slice(half)].map((it) => stepSql(it, time));
  return `CASE WHEN ${time} < ${fromMs} THEN ${earlier} ELSE ${later} END`;
}

function periodSql({ steps, lengthMs }: Periods, time: string): string {
  const local = `(${time} + ${stepSql(steps, time)})`;
  return lengthMs
    ? `${local} - (${local} + ${-FIRST_MONDAY_MS}) % ${lengthMs}`
    : stepSql(steps, time);
}

/** The steps name the time often, so only a backdated entry takes those that read it from JSON. */
function periodKey(dialect: Dialect, periods: Periods, time: Grouping['time']): Key {
  const asBooked = periodSql(periods, 'e.at_ms');
  const key =
    time === 'atMs'
      ? asBooked
      : `CASE WHEN ${mayHaveField(time)} THEN ${periodSql(periods, effectiveMsSql(dialect))} ELSE ${asBooked} END`;
  return { name: 'period_key', type: 'int', value: raw(key) };
}

function keyOf(dialect: Dialect, matches: Matches, column: GroupColumn, index: number): Key {
  const name = `key_${index}`;
  if (typeof column !== 'string') {
    const value = dialect.json.at(column, matches.metadata).text;
    return { name, type: 'text', isJson: true, value };
  }
  if (column === 'owner') return { name, type: 'bytes', value: raw('e.owner_key') };
  // A field without a column arrives as exact text if it is selected as a name.
  const [, type = 'name'] = ENTRY_COLUMNS.find(([known]) => known === columnOf(column)) ?? [];
  return { name, type, value: raw(expressionOf(dialect, column)) };
}

function groupedBy(dialect: Dialect, { name, type }: Key): { by: string; value: string } {
  return dialect.groupsTextByHash && type === 'text'
    ? { by: `SHA2(m.${name}, 256)`, value: `min(m.${name})` }
    : { by: `m.${name}`, value: `m.${name}` };
}

/** Whether any group's value holds an object, which may be spelt with its keys in several orders. */
function hasObjects({ json }: Dialect, keys: readonly Key[]): string {
  const tests = keys
    .filter(({ isJson }) => isJson && !json.isStoredParsed)
    .map(({ name }) => `(instr(m.${name}, '{') > 0 AND instr(m.${name}, '"') > 1)`);
  return tests.length > 0
    ? `max(max(CASE WHEN ${tests.join(' OR ')} THEN 1 ELSE 0 END)) OVER ()`
    : '0';
}

function selectGroups(
  dialect: Dialect,
  matches: Matches,
  keys: Key[],
  { top, rankBy }: Pick<Grouping, 'top' | 'rankBy'>,
): Sql {
  const entries = matches.select(sql`
    ${join([raw('e.decimals'), ...keys.map(({ name, value }) => sql`${value} AS ${raw(name)}`)])},
    e.currency, CASE WHEN e.direction = 'credit' THEN e.amount ELSE 0 END AS credit,
    CASE WHEN e.direction = 'debit' THEN e.amount ELSE 0 END AS debit`);
  const grouped = keys.map((key) => ({ ...key, ...groupedBy(dialect, key) }));
  const values = grouped.map((it) => `${dialect.asText(it.type, it.value)} AS ${it.name}, `);
  // Every engine must keep the same rows among equal debits, but they differ on where NULL sorts.
  const ties = grouped.map(({ value }) => `, ${value} IS NOT NULL, ${value}`);
  const less = rankBy === 'net' ? sql`- (${sumToCompare('m.credit')})` : raw('');
  const order = sql`ORDER BY ${sumToCompare('m.debit')} ${less} DESC ${raw(ties.join(''))}`;
  return sql`
    SELECT ${raw(values.join(''))} count(*) AS matches, ${raw(top === undefined ? '0' : hasObjects(dialect, keys))} AS has_objects, min(m.decimals) AS decimals,
      min(m.currency) AS currency, ${sumInHalves('m.credit', 'credit_')}, ${sumInHalves('m.debit', 'debit_')}
    FROM (${entries}) m ${raw(keys.length > 0 ? `GROUP BY ${grouped.map((it) => it.by).join()}` : '')}
    ${top === undefined ? raw('') : order} LIMIT ${Math.min(top ?? Infinity, MAX_GROUPS + 1)}`;
}

/** Selects the first and the last time. No index has the effective ones, so those take a pass of their own. */
function selectSpan(dialect: Dialect, matches: Matches, { every, time }: Grouping): Sql {
  const due = sql`${matches.dueAtMs} AS due_at_ms`;
  if (time === 'atMs' || !every) {
    return sql`SELECT ${matches.bound('first')} AS first_ms, ${matches.bound('last')} AS last_ms, ${due}`;
  }
  const times = matches.select(raw(`${effectiveMsSql(dialect)} AS time_ms`));
  return sql`SELECT min(time_ms) AS first_ms, max(time_ms) AS last_ms, ${due} FROM (${times}) m`;
}

/** Adds up a selection by period and group. */
export function* readGroups(tables: Tables, given: Selection, grouping: Grouping): DbWork<Grouped> {
  const { dialect } = tables;
  const { columns, every, time, timeZone } = grouping;
  const selection = forIndexes(given);
  const path = yield* pathOfList(tables, selection);
  const unlimited = new Matches(
    tables,
    { ...selection, limit: undefined, offset: undefined },
    path,
  );
  const [span] = yield* query(selectSpan(dialect, unlimited, grouping));
  const dueAtMs = dueAtMsOf(span);
  if (!span?.first_ms) return { rows: [], units: [], dueAtMs };

  const [fromMs, toMs] = [Number(span.first_ms), Number(span.last_ms)];
  const periods = every && periodsOf(every, timeZone, fromMs, toMs);
  // An entry written since then may lie outside this span, where it would have no period.
  const within = [compare(time, '>=', fromMs), compare(time, '<=', toMs)];
  const condition = all(selection.condition, ...within);
  const matches = new Matches(tables, periods ? { ...selection, condition } : selection, path);
  const keys = columns.map((column, index) => keyOf(dialect, matches, column, index));
  const allKeys = periods ? [periodKey(dialect, periods, time), ...keys] : keys;
  const select = (top: number | undefined): Sql =>
    selectGroups(dialect, matches, allKeys, { ...grouping, top });
  let found = yield* query(select(grouping.top));
  // A group with two spellings is split in two, and both halves may have missed the top. So read
  // all.
  if (Number(found[0]?.has_objects) > 0) found = yield* query(select(undefined));

  const rows = found.filter((row) => Number(row.matches) > 0);
  const ofOwner = rows.length > MAX_GROUPS ? undefined : keys[columns.indexOf('owner')];
  const ownerKeys = ofOwner ? rows.map((row) => row[ofOwner.name] ?? '') : [];
  const owners = yield* ownersByKey(tables, ownerKeys, [selection.account.wallet]);
  const valueOf = (row: Row, key: Key): GroupValue =>
    (key === ofOwner ? owners.get(row[key.name] ?? '') : row[key.name]) ?? null;
  return {
    rows: rows.map((row) => ({
      periodMs: periods ? periods.startOf(Number(row.period_key)) : null,
      values: keys.map((key) => valueOf(row, key)),
      credits: joinHalves(row, 'credit_'),
      debits: joinHalves(row, 'debit_'),
      count: Number(row.matches),
      decimals: Number(row.decimals),
    })),
    units: rows.flatMap(({ currency: name, decimals }) =>
      name ? [{ name, decimals: Number(decimals) }] : [],
    ),
    dueAtMs,
  };
}
