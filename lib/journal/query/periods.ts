import { offsetAt } from '../../input/time-zone';
import { refuse } from './condition';

export const PERIOD_LENGTHS = ['hour', 'day', 'week', 'month', 'year'] as const;

/** How long the periods of `totals()` are. A week starts on Monday. */
export type PeriodLength = (typeof PERIOD_LENGTHS)[number];

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const WEEK_MS = 7 * DAY_MS;
const YEAR_MS = 366 * DAY_MS;
const FIXED_MS: Partial<Record<PeriodLength, number>> = {
  hour: HOUR_MS,
  day: DAY_MS,
  week: WEEK_MS,
};
/** The limit exists because each year adds a few branches to the statement. */
const MAX_YEARS = 200;
/** No zone has changed its offset and changed it back within this time. */
const PROBE_MS = 3 * DAY_MS;

/** A Monday's midnight before any date, so that no remainder is taken of a negative number. */
export const FIRST_MONDAY_MS = 4 * DAY_MS - 200_000 * WEEK_MS;

/** A value that applies from an instant until the next step. The first step has no beginning. */
export interface TimeStep {
  readonly fromMs: number;
  readonly value: number;
}

/**
 * Gives each instant the key of its period by arithmetic alone, so that a database needs to know no
 * zone. With a length, the key is the instant plus its step's value, rounded down to that length.
 * Without one, it is the step's value.
 */
export interface Periods {
  readonly steps: readonly TimeStep[];
  readonly lengthMs: number | undefined;
  startOf(key: number): number;
}

function offsetsOf(timeZone: string, fromMs: number, toMs: number): TimeStep[] {
  let value = offsetAt(timeZone, fromMs);
  const steps = [{ fromMs: -Infinity, value }];
  for (let sameMs = fromMs; sameMs < toMs;) {
    let nextMs = sameMs + PROBE_MS;
    if (offsetAt(timeZone, nextMs) !== value) {
      while (nextMs - sameMs > 1) {
        const middleMs = Math.floor((sameMs + nextMs) / 2);
        if (offsetAt(timeZone, middleMs) === value) sameMs = middleMs;
        else nextMs = middleMs;
      }
      value = offsetAt(timeZone, nextMs);
      steps.push({ fromMs: nextMs, value });
    }
    sameMs = nextMs;
  }
  return steps;
}

/** Offsets with the same minutes that never go back, so that a repeated hour makes two periods. */
function forwardOnly(offsets: readonly TimeStep[]): TimeStep[] {
  const steps = offsets.slice(0, 1);
  for (const { fromMs, value } of offsets) {
    const last = (steps.at(-1) as TimeStep).value;
    const ahead = (((value - last) % HOUR_MS) + HOUR_MS) % HOUR_MS;
    if (ahead > 0) steps.push({ fromMs, value: last + ahead });
  }
  return steps;
}

/** The first instant at which the clocks show this time or a later one. */
function firstAt(offsets: readonly TimeStep[], localMs: number): number {
  const { fromMs, value } = offsets.find(
    ({ value }, index) => localMs - value < (offsets[index + 1]?.fromMs ?? Infinity),
  ) as TimeStep;
  return Math.max(localMs - value, fromMs);
}

function calendarSteps(
  every: PeriodLength,
  offsets: readonly TimeStep[],
  fromMs: number,
  toMs: number,
): TimeStep[] {
  const local = new Date(fromMs - DAY_MS);
  local.setUTCHours(0, 0, 0, 0);
  local.setUTCMonth(every === 'year' ? 0 : local.getUTCMonth(), 1);
  const steps: TimeStep[] = [];
  while (local.getTime() <= toMs + DAY_MS) {
    const startMs = firstAt(offsets, local.getTime());
    steps.push({ fromMs: startMs, value: startMs });
    local.setUTCMonth(local.getUTCMonth() + (every === 'year' ? 12 : 1));
  }
  return steps;
}

/** The periods in a time zone that cover the span from `fromMs` to `toMs`. */
export function periodsOf(
  every: PeriodLength,
  timeZone: string,
  fromMs: number,
  toMs: number,
): Periods {
  if (toMs - fromMs > MAX_YEARS * YEAR_MS) {
    refuse("The entries span more than the limit of 200 years. Add where('createdAt', …).");
  }
  const lengthMs = FIXED_MS[every];
  const longestMs = lengthMs ?? (every === 'month' ? 31 * DAY_MS : YEAR_MS);
  const offsets = offsetsOf(timeZone, fromMs - longestMs - DAY_MS, toMs + DAY_MS);
  if (lengthMs === undefined) {
    return { steps: calendarSteps(every, offsets, fromMs, toMs), lengthMs, startOf: (key) => key };
  }
  const steps = every === 'hour' ? forwardOnly(offsets) : offsets;
  return { steps, lengthMs, startOf: (key) => firstAt(steps, key) };
}
