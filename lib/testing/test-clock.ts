import { type Instant, toEpochMs } from '../input/instant';

/** The ledger's clock in a test. It stands still until the test moves it. */
export class TestClock {
  private atMs: number;

  constructor(start: Instant = new Date()) {
    this.atMs = toEpochMs(start, 'time of the test clock');
  }

  /** The time that the ledger sees. */
  now(): Date {
    return new Date(this.atMs);
  }

  /** Moves to a time, forwards or backwards. It takes what `balanceAt` takes. */
  set(at: Instant): void {
    this.atMs = toEpochMs(at, 'time of the test clock');
  }

  /** Moves on by a number of milliseconds. */
  advance(ms: number): void {
    this.set(new Date(this.atMs + ms));
  }
}
