import { InvalidDateException, type Period } from '../..';
import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import type { Day, Zone } from '../zone';
import type { Parameters, Visit } from './visit';

/** Whole days in the console's zone, both included. An end that is missing is open. */
export interface Days {
  readonly from: Day | undefined;
  readonly to: Day | undefined;
}

/** Days that have begun, cut off at the present so that no figure counts the future. */
export interface Elapsed extends Days {
  readonly lastMs: number;
  /** Whether the days go on after `lastMs`. */
  readonly isRunning: boolean;
}

/** Reads `month`, or `from` and `to`. */
export function daysOf(visit: Visit): Days {
  const month = visit.text('month');
  if (month) {
    if (!/^\d{4}-(0[1-9]|1[0-2])$/.test(month) || month.startsWith('0000')) {
      throw new InvalidDateException(`Write a month as 2026-01, not as ${show(month)}.`);
    }
    const [from, to] = visit.zone.monthAt(visit.zone.day(`${month}-15`).firstMs);
    return { from, to };
  }
  return daysBetween(visit.day('from'), visit.day('to') ?? visit.day('at'));
}

export function daysBetween(from: Day | undefined, to: Day | undefined): Days {
  if (!from || !to || from.date <= to.date) return { from, to };
  throw new InvalidDateException('The period ends before it begins. Swap the two dates.');
}

/** A link from figures that were read a while ago has their instant in `until`, and so gets their rows. */
export function elapsed(days: Days, visit: Visit, nowMs: number): Elapsed {
  const until = visit.text('until');
  const endMs = days.to?.lastMs ?? Infinity;
  const lastMs = Math.min(endMs, nowMs, until ? toEpochMs(until, 'parameter until') : nowMs);
  if (lastMs >= (days.from?.firstMs ?? lastMs))
    return { ...days, lastMs, isRunning: lastMs < endMs };
  throw new InvalidDateException('This period has not begun. Choose an earlier first day.');
}

export const toPeriod = ({ from, lastMs }: Elapsed, { name: timeZone }: Zone): Period => ({
  from: from && new Date(from.firstMs),
  before: new Date(lastMs + 1),
  timeZone,
});

export const parametersOfDays = ({ from, to }: Days): Parameters => ({
  from: from?.date,
  to: to?.date,
});

/** Such as `From 1 Mar 2026 to 31 Mar 2026`. */
export function daysText({ from, lastMs, isRunning }: Elapsed, zone: Zone): string {
  const end = isRunning ? zone.text(lastMs) : zone.moment(lastMs).day;
  return from ? `From ${zone.moment(from.firstMs).day} to ${end}` : `Everything up to ${end}`;
}

/** The part of a file's name that tells its days. */
export const daysName = ({ from, to }: Days): string[] => [
  from ? `from-${from.date}` : '',
  to ? `to-${to.date}` : '',
];
