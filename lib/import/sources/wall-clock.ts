import { instantOf, offsetAt } from '../../input/time-zone';

const DAY_MS = 86_400_000;
const MAX_REMEMBERED_DAYS = 50_000;

/** Turns the local times of one zone into instants, for many rows. */
export class WallClock {
  /** By day. Null for the days around a change of the clocks. */
  private readonly offsets = new Map<number, number | null>();

  constructor(private readonly timeZone: string) {}

  /** Of a repeated local time it takes the earlier, unless that is before `notBeforeMs`. */
  instantOf(localMs: number, notBeforeMs = -Infinity): number {
    const { timeZone } = this;
    const steady = this.steadyOffset(Math.floor(localMs / DAY_MS));
    if (steady !== null) return localMs - steady;
    const earlier = instantOf(localMs, timeZone);
    if (earlier >= notBeforeMs) return earlier;
    const later = localMs - offsetAt(timeZone, earlier + DAY_MS);
    return later + offsetAt(timeZone, later) === localMs ? later : earlier;
  }

  /** Asking the zone costs more than all else that is done for a row. */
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
