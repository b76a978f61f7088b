import { IANAZone } from 'luxon';

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;

export const isTimeZone = (name: string): boolean => IANAZone.isValidZone(name);

export const offsetAt = (timeZone: string, atMs: number): number =>
  timeZone === 'UTC' ? 0 : Math.round(IANAZone.create(timeZone).offset(atMs) * MINUTE_MS);

/** Of a repeated local time, the earlier. A skipped one moves forward by as much as was skipped. */
export function instantOf(localMs: number, timeZone: string): number {
  const before = localMs - offsetAt(timeZone, localMs - DAY_MS);
  const after = localMs - offsetAt(timeZone, localMs + DAY_MS);
  const fits = (atMs: number): boolean => atMs + offsetAt(timeZone, atMs) === localMs;
  return before === after || fits(before) || !fits(after) ? before : after;
}
