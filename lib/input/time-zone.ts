import { IANAZone } from 'luxon';

const MINUTE_MS = 60_000;
export const DAY_MS = 86_400_000;
const MAX_REMEMBERED_DAYS = 50_000;

export const isTimeZone = (name: string): boolean => IANAZone.isValidZone(name);

export const offsetAt = (timeZone: string, atMs: number): number =>
  timeZone === 'UTC' ? 0 : Math.round(IANAZone.create(timeZone).offset(atMs) * MINUTE_MS);

/**
 * The instant of a local time. If the clocks repeat that time, it is the earlier one. If they skip
 * it, it moves forward by as much as they skip.
 */
export function instantOf(localMs: number, timeZone: string): number {
  const before = localMs - offsetAt(timeZone, localMs - DAY_MS);
  const after = localMs - offsetAt(timeZone, localMs + DAY_MS);
  const fits = (atMs: number): boolean => atMs + offsetAt(timeZone, atMs) === localMs;
  return before === after || fits(before) || !fits(after) ? before : after;
}

/** Turns many local times of one zone into instants, with a cache of its offsets. */
export class WallClock {
  /** The offset of each day, or null for the days around a change of the clocks. */
  private readonly offsets = new Map<number, number | null>();

  constructor(private readonly timeZone: string) {}

  /** If the clocks repeat the time, it takes the earlier instant, unless that is before `notBeforeMs`. */
  instantOf(localMs: number, notBeforeMs = -Infinity): number {
    const { timeZone } = this;
    const steady = this.steadyOffset(Math.floor(localMs / DAY_MS));
    if (steady !== null) return localMs - steady;
    const earlier = instantOf(localMs, timeZone);
    if (earlier >= notBeforeMs) return earlier;
    const later = localMs - offsetAt(timeZone, earlier + DAY_MS);
    return later + offsetAt(timeZone, later) === localMs ? later : earlier;
  }

  /** Asking the zone costs more than everything else that an import does for a row. */
  private steadyOffset(day: number): number | null {
    let offset = this.offsets.get(day);
    if (offset === undefined) {
      const before = offsetAt(this.timeZone, (day - 1) * DAY_MS);
      offset = before === offsetAt(this.timeZone, (day + 2) * DAY_MS) ? before : null;
      if (this.offsets.size >= MAX_REMEMBERED_DAYS) this.offsets.clear();
      this.offsets.set(day, offset);
    }
    return offset;
  }
}
