import { EARLIEST_MS, LATEST_MS } from '../input/instant';
import { DAY_MS, instantOf, offsetAt } from '../input/time-zone';

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

/** An instant as a `Zone` writes it. Only `iso` is in UTC. */
export interface Moment {
  readonly iso: string;
  readonly day: string;
  readonly time: string;
}

/** A day of the calendar. It need not have 24 hours. */
export interface Day {
  /** Such as `2026-01-31`. */
  readonly date: string;
  readonly firstMs: number;
  readonly lastMs: number;
}

/** The time zone of one console: how it writes an instant, and where its days begin and end. */
export class Zone {
  constructor(readonly name: string) {}

  moment(atMs: number): Moment {
    const wall = new Date(this.wallMs(atMs));
    return {
      iso: new Date(atMs).toISOString(),
      day: `${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]} ${wall.getUTCFullYear()}`,
      time: wall.toISOString().slice(-13, -5),
    };
  }

  /** Such as `31 Jan 2026 09:00:00`. */
  text(atMs: number): string {
    const { day, time } = this.moment(atMs);
    return `${day} ${time}`;
  }

  /** Such as `Jan 2026`. */
  month(atMs: number): string {
    return this.moment(atMs).day.replace(/^\d+ /, '');
  }

  /** @param date A valid one, such as `2026-01-31`. */
  day(date: string): Day {
    return this.dayFrom(Date.parse(date));
  }

  /** The day that holds the instant, or the one that is `days` after that. */
  dayAt(atMs: number, days = 0): Day {
    return this.dayFrom((Math.floor(this.wallMs(atMs) / DAY_MS) + days) * DAY_MS);
  }

  /** The first and the last day of the month that holds the instant, or is `months` after that. */
  monthAt(atMs: number, months = 0): [first: Day, last: Day] {
    const start = new Date(this.dayAt(atMs).date);
    start.setUTCMonth(start.getUTCMonth() + months, 1);
    const firstMs = start.getTime();
    return [this.dayFrom(firstMs), this.dayFrom(start.setUTCMonth(start.getUTCMonth() + 1, 0))];
  }

  private wallMs(atMs: number): number {
    return atMs + offsetAt(this.name, atMs);
  }

  /** An offset could push the first and the last day beyond the instants that a query takes. */
  private dayFrom(midnightMs: number): Day {
    return {
      date: new Date(midnightMs).toISOString().slice(0, -14),
      firstMs: Math.max(instantOf(midnightMs, this.name), EARLIEST_MS),
      lastMs: Math.min(instantOf(midnightMs + DAY_MS, this.name) - 1, LATEST_MS),
    };
  }
}
