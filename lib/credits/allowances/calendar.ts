import { DateTime } from 'luxon';
import { refuseValue } from '../../errors/arguments';
import { DAY_MS, instantOf, offsetAt } from '../../input/time-zone';
import type { AllowanceTerms } from './allowance-state';

const HOUR_MS = 3_600_000;
/** About how long each is, which tells where to start looking. */
const UNIT_MS = {
  hour: HOUR_MS,
  day: DAY_MS,
  week: 7 * DAY_MS,
  month: 30.436875 * DAY_MS,
  year: 365.2425 * DAY_MS,
};
const EVERY = /^(?:([1-9]\d{0,3}) (hour|day|week|month|year)s?|(hour|day|week|month|year))$/;

type Unit = keyof typeof UNIT_MS;
type Schedule = Pick<AllowanceTerms, 'every' | 'anchorMs' | 'timeZone'>;
/** A limit's may have no anchor. */
type AnySchedule = Omit<Schedule, 'anchorMs'> & { readonly anchorMs: number | null };

export interface Period {
  readonly startMs: number;
  readonly renewsAtMs: number;
}

function parse(every: string): [count: number, unit: Unit] | undefined {
  const match = EVERY.exec(every);
  return match ? [Number(match[1] ?? 1), (match[2] ?? match[3]) as Unit] : undefined;
}

/** The one spelling of a length, such as 'month' or '5 hours'. Undefined if it is none. */
function spellEvery(every: string): string | undefined {
  const [count, unit] = parse(every) ?? [];
  return count === 1 ? unit : unit && `${count} ${unit}s`;
}

export function toEvery(value: unknown): string {
  const every = typeof value === 'string' ? spellEvery(value) : undefined;
  if (every) return every;
  refuseValue(
    "The option every must be 'hour', 'day', 'week', 'month' or 'year', or from 1 to 9,999 of them as in '3 months'",
    value,
  );
}

/** Always reckoned from the anchor, so that the 31st comes back after February. */
function startOf({ anchorMs, timeZone }: Schedule, count: number, unit: Unit): number {
  if (count === 0 || unit === 'hour') return anchorMs + count * HOUR_MS;
  const local = DateTime.fromMillis(anchorMs + offsetAt(timeZone, anchorMs), { zone: 'utc' });
  return instantOf(local.plus({ [unit]: count }).toMillis(), timeZone);
}

function lengthOf(every: string): [count: number, unit: Unit] {
  const length = parse(every);
  if (!length) throw new Error(`"${every}" is no length of a period.`);
  return length;
}

export function roughMsOf(every: string): number {
  const [count, unit] = lengthOf(every);
  return Math.round(count * UNIT_MS[unit]);
}

export const hasSchedule = (a: AnySchedule, b: AnySchedule): boolean =>
  a.every === b.every && a.anchorMs === b.anchorMs && a.timeZone === b.timeZone;

/** True for 'week' and '7 days'. */
export const hasSameLength = (a: string, b: string): boolean =>
  a === b || roughMsOf(a) === roughMsOf(b);

/** The period that holds the instant, with its number. Those before the anchor are negative. */
export function numberedPeriodAt(schedule: Schedule, atMs: number): Period & { index: number } {
  const [count, unit] = lengthOf(schedule.every);
  const start = (index: number): number => startOf(schedule, index * count, unit);
  let index = Math.floor((atMs - schedule.anchorMs) / (count * UNIT_MS[unit]));
  let [startMs, renewsAtMs] = [start(index), start(index + 1)];
  while (startMs > atMs) [startMs, renewsAtMs] = [start(--index), startMs];
  while (renewsAtMs <= atMs) [startMs, renewsAtMs] = [renewsAtMs, start(++index + 1)];
  return { startMs, renewsAtMs, index };
}

/** The period that holds the instant. Undefined before the anchor. */
export function periodAt(schedule: Schedule, atMs: number): Period | undefined {
  if (atMs < schedule.anchorMs) return undefined;
  const { startMs, renewsAtMs } = numberedPeriodAt(schedule, atMs);
  return { startMs, renewsAtMs };
}

/** A whole period that starts at the instant, whatever the anchor. */
export const periodFrom = (schedule: Schedule, startMs: number): Period => ({
  startMs,
  renewsAtMs: startOf({ ...schedule, anchorMs: startMs }, ...lengthOf(schedule.every)),
});

/** How many periods start after `fromMs` and up to `toMs`, had the schedule always been in force. */
export function renewalsBetween(schedule: Schedule, fromMs: number, toMs: number): bigint {
  if (toMs <= fromMs) return 0n;
  return BigInt(numberedPeriodAt(schedule, toMs).index - numberedPeriodAt(schedule, fromMs).index);
}
