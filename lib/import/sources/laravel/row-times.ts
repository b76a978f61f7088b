import { toEpochMs } from '../../../input/instant';
import type { Row } from '../../../store/sql/sql';
import { WallClock } from '../wall-clock';

/** Requests that overlap can take their ids in another order than their times. */
const SLACK_MS = 60_000;
const WITH_ZONE = /\d:\d\d[\d:.]*(Z|[+-][\d:]+)$/i;

/** Turns the local times of a table's rows into instants. It takes the rows in the order of their ids. */
export class RowTimes {
  private readonly clock: WallClock;
  private lastMs: number | undefined;

  constructor(timeZone: string) {
    this.clock = new WallClock(timeZone);
  }

  /**
   * Gives the table's first time to the rows before it. Dated now, they would take their owners'
   * whole past with them.
   */
  async startFrom(rows: AsyncIterable<Row>): Promise<void> {
    for await (const { created_at: text = null } of rows) {
      try {
        if (this.next(text)) return;
      } catch {
        // It becomes a problem when its row is read.
      }
    }
  }

  /** A row without a time takes that of the row before it. */
  next(text: string | null): Date | undefined {
    if (text && !text.startsWith('0000-')) this.lastMs = this.instantOf(text);
    return this.lastMs === undefined ? undefined : new Date(this.lastMs);
  }

  /** Where summer time ends, a time that seems to go back is of the repeated hour. */
  private instantOf(text: string): number {
    if (WITH_ZONE.test(text)) return toEpochMs(text, 'created_at');
    const localMs = toEpochMs(text.includes(':') ? `${text}Z` : text, 'created_at');
    return this.clock.instantOf(localMs, (this.lastMs ?? -Infinity) - SLACK_MS);
  }
}
