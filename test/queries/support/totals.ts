import type { BalanceTransaction, Credit, PeriodLength, TotalsOptions } from 'nestjs-cashflow';
import { valueAt } from './reference';

type Item = Credit | BalanceTransaction;

const QUARTER_MS = 15 * 60_000;
const formats = new Map<string, Intl.DateTimeFormat>();

/** What the zone's clocks show, read as a time in UTC. */
function wallClock(atMs: number, timeZone: string) {
  const options = { timeZone, dateStyle: 'short', timeStyle: 'medium' } as const;
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('sv-SE', options);
  formats.set(timeZone, format);
  return new Date(`${format.format(atMs).replace(' ', 'T')}Z`);
}

function labelOf(atMs: number, every: PeriodLength, timeZone: string) {
  const local = wallClock(atMs, timeZone);
  if (every === 'week') local.setUTCDate(local.getUTCDate() - ((local.getUTCDay() + 6) % 7));
  return local.toISOString().slice(0, { year: 4, month: 7, week: 10, day: 10, hour: 13 }[every]);
}

/** Walks back while the clocks show the same period. An hour follows the minute hand alone. */
export function periodStart(atMs: number, every: PeriodLength, timeZone: string) {
  const label = labelOf(atMs, every, timeZone);
  let startMs = Math.floor(atMs / QUARTER_MS) * QUARTER_MS;
  const minuteAt = (ms: number) => wallClock(ms, timeZone).getUTCMinutes();
  const goesOn = (earlierMs: number) =>
    every === 'hour'
      ? minuteAt(earlierMs) < minuteAt(startMs)
      : labelOf(earlierMs, every, timeZone) === label;
  for (const quarters of every === 'hour' ? [1] : [2048, 256, 16, 1]) {
    while (goesOn(startMs - quarters * QUARTER_MS)) startMs -= quarters * QUARTER_MS;
  }
  return new Date(startMs);
}

/** Equal for equal values, whatever the order of their keys. */
export const spell = (value: unknown): string =>
  JSON.stringify(value, (_, it) =>
    it?.constructor === Object
      ? Object.fromEntries(Object.entries(it as object).sort(([a], [b]) => (a < b ? -1 : 1)))
      : (it as unknown),
  );

/** What the manual says that `totals()` gives, in no order. Amounts have at most two decimals. */
export function totalsInMemory(
  items: readonly Item[],
  { every, timeZone = 'UTC', by = [] }: TotalsOptions<string>,
  metadataOf = (item: Item) => item.metadata,
) {
  const rows = new Map<string, { period: Date | null; group: object; cents: number[] }>();
  for (const item of items) {
    const isCredit = 'kind' in item;
    const period = every ? periodStart(item.createdAt.getTime(), every, timeZone) : null;
    const group = Object.fromEntries(
      [...by, ...(isCredit ? [] : ['balanceCurrency'])].map((name) => [
        name,
        name.startsWith('metadata.')
          ? valueAt(metadataOf(item), name.slice(9))
          : item[name as keyof Item],
      ]),
    );
    const row = rows.get(spell([period, group])) ?? { period, group, cents: [] };
    rows.set(spell([period, group]), row);
    const [side, amount] = isCredit
      ? [item.type, item.amount]
      : [item.direction, item.convertedAmount];
    row.cents.push(Math.round(amount * 100) * (side === 'credit' ? 1 : -1));
  }
  const sum = (cents: number[]) => cents.reduce((total, it) => total + it, 0) / 100;
  return Array.from(rows.values(), ({ period, group, cents }) => ({
    period,
    group,
    credits: sum(cents.filter((it) => it > 0)),
    debits: sum(cents.filter((it) => it < 0).map(Math.abs)),
    net: sum(cents),
    count: cents.length,
  }));
}
