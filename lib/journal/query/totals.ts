import { types } from 'node:util';
import { InvalidQueryException } from '../../errors';
import { checkOptions } from '../../errors/arguments';
import { show } from '../../errors/show';
import { compare } from '../../input/compare';
import { isTimeZone } from '../../input/time-zone';
import { toNumber } from '../../money/amount';
import { refuse } from './condition';
import type { FilterField, QueryField } from './entry-filter';
import { type EntrySource, type Group, groupNamed } from './entry-source';
import { toCount } from './paging';
import { PERIOD_LENGTHS, type PeriodLength } from './periods';
import { type GroupedRow, type Grouping, MAX_GROUPS, type Selection } from './selection';

/** A property of a result, or a path into its metadata such as `'metadata.model'`. */
export type GroupField<Item> = Exclude<keyof Item & string, 'metadata'> | `metadata.${string}`;

/** The members that `GroupField` had in release 0.2. Like `QueryField`, it never grows. */
export type GroupKey<Item> =
  | Exclude<Exclude<keyof Item & string, 'metadata'>, Exclude<FilterField<Item>, QueryField<Item>>>
  | `metadata.${string}`;

/** How `totals()` divides the entries. */
export interface TotalsOptions<Key extends string = never> {
  /** Without it, all of time is one period. Balance items go by `effectiveAt`. */
  every?: PeriodLength;
  /** An IANA name, whose clocks say when a period starts. Default: `'UTC'`. */
  timeZone?: string;
  /** The properties to group by, at most four. */
  by?: readonly Key[];
  /** Returns only this many rows: those with the largest debits, largest first. */
  top?: number;
  /** With `'net'`, `top` keeps the rows with the lowest net, lowest first. Default: `'debits'`. */
  rankBy?: 'debits' | 'net';
}

/** The entries of one period and group, added up exactly. */
export interface TotalsRow<Item = unknown, Key extends string = never> {
  /** When it starts. Null without `every`. */
  period: Date | null;
  /** The value of each of `by`, which is null where metadata has none. */
  group: {
    [Name in Key | (keyof Item & 'balanceCurrency')]: Name extends keyof Item
      ? Item[Name]
      : unknown;
  };
  credits: number;
  debits: number;
  /** Credits minus debits. */
  net: number;
  count: number;
}

/** @internal A `TotalsRow` in minor units, so that its sums can have any size. */
export interface ExactRow extends Omit<GroupedRow, 'values'> {
  readonly group: Record<string, unknown>;
}

const MAX_BY = 4;

function checked(
  options: TotalsOptions<string>,
): Omit<Grouping, 'columns' | 'time'> & { by: readonly string[] } {
  checkOptions(
    'totals',
    options,
    ['every', 'timeZone', 'by', 'top', 'rankBy'],
    InvalidQueryException,
  );
  const { every, timeZone = 'UTC', by = [], top, rankBy = 'debits' } = options;
  if (every !== undefined && !PERIOD_LENGTHS.includes(every)) {
    refuse(`every must be one of ${PERIOD_LENGTHS.join(', ')}, not ${show(every)}.`);
  }
  if (typeof timeZone !== 'string' || !isTimeZone(timeZone)) {
    refuse(`timeZone must be an IANA name such as "Europe/Berlin", not ${show(timeZone)}.`);
  }
  if (!Array.isArray(by) || by.length > MAX_BY) {
    refuse(`by must be a list of at most four names, such as ['kind'], not ${show(by)}.`);
  }
  if (rankBy !== 'debits' && rankBy !== 'net') {
    refuse(`rankBy must be "debits" or "net", not ${show(rankBy)}.`);
  }
  return { every, timeZone, by, rankBy, top: top === undefined ? top : toCount(top, 'top') };
}

/** Spells a value as JSON with sorted keys, so that equal values get equal text. */
const spell = (value: unknown): string =>
  JSON.stringify(value, function (this: Record<string, unknown>, key, it: unknown) {
    // The application may have given Date a toJSON that drops the milliseconds.
    const given = this[key];
    if (types.isDate(given)) return given.toISOString();
    return typeof it === 'object' && it !== null && !Array.isArray(it)
      ? Object.fromEntries(Object.entries(it).sort(([a], [b]) => compare(a, b)))
      : it;
  });

const RANKS = ['boolean', 'number', 'string', 'object'];

/** Sorts null first, then by type, and then by value within a type. */
function compareValues(a: unknown, b: unknown): number {
  const [rankA, rankB] = [a, b].map((it) => (it === null ? -1 : RANKS.indexOf(typeof it)));
  if (rankA !== rankB) return compare(rankA, rankB);
  return typeof a === 'object' ? compare(spell(a), spell(b)) : compare(a, b);
}

function inOrder(a: ExactRow, b: ExactRow): number {
  let order = compare(a.periodMs, b.periodMs);
  for (const name in a.group) order ||= compareValues(a.group[name], b.group[name]);
  return order;
}

/** Joins rows that the database kept apart, such as one object with its keys in two orders. */
function merged(rows: readonly GroupedRow[], groups: ReadonlyMap<string, Group>): ExactRow[] {
  const byValues = new Map<string, ExactRow>();
  for (const { values, ...sums } of rows) {
    const left = [...values];
    const group = Object.fromEntries(
      Array.from(groups, ([name, it]) => [name, it.read(left.splice(0, it.columns.length))]),
    );
    const key = spell([sums.periodMs, group]);
    const { credits = 0n, debits = 0n, count = 0 } = byValues.get(key) ?? {};
    byValues.set(key, {
      ...sums,
      group,
      credits: credits + sums.credits,
      debits: debits + sums.debits,
      count: count + sums.count,
    });
  }
  return [...byValues.values()];
}

/** @internal */
export async function totalsOf(
  source: EntrySource<unknown>,
  selection: Selection,
  options: TotalsOptions<string>,
): Promise<ExactRow[]> {
  const { every, timeZone, by, top, rankBy } = checked(options);
  const names = [...by, ...(source.alwaysBy ?? [])];
  const groups = new Map(names.map((name) => [name, groupNamed(source.fields, name)]));
  const columns = [...groups.values()].flatMap((it) => it.columns);
  const time = source.hasEffectiveDates ? 'effectiveAtMs' : 'atMs';
  const grouping: Grouping = { columns, every, time, timeZone, top, rankBy };

  const { rows } = await source.read((it) => it.groups(selection, grouping), selection);
  if (rows.length > MAX_GROUPS) {
    refuse('The totals have more than the limit of 100,000 rows. Narrow the query, or use top.');
  }
  const all = merged(rows, groups);
  if (top === undefined) return all.sort(inOrder);
  // Ties keep the database's order, so that a smaller `top` gives the start of a larger one.
  const sizeOf = ({ debits, credits }: ExactRow): bigint =>
    rankBy === 'net' ? debits - credits : debits;
  return all.sort((a, b) => compare(sizeOf(b), sizeOf(a))).slice(0, top);
}

/** @internal */
export function toTotalsRow(row: ExactRow, decimals: number): TotalsRow<unknown, string> {
  const { periodMs, group, credits, debits, count } = row;
  return {
    period: periodMs === null ? null : new Date(periodMs),
    group,
    credits: toNumber(credits, decimals),
    debits: toNumber(debits, decimals),
    net: toNumber(credits - debits, decimals),
    count,
  };
}
