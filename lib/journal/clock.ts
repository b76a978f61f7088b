import { performance } from 'node:perf_hooks';
import { types } from 'node:util';
import { runInNewContext } from 'node:vm';
import { Logger } from '@nestjs/common';
import { CashflowConfigurationException, LedgerUnavailableException } from '../errors';
import { refuseValue } from '../errors/arguments';
import type { Database, JournalStore } from './ports/journal-store';

const WARN_FROM_MS = 60_000;
const COMPARE_EVERY_MS = 60_000;

/** The `Date` of a new context is the system's, whatever a spec has done to the global one. */
const systemMs = runInNewContext('Date.now') as () => number;

const inWords = (ms: number): string => `${Math.round(ms / 1000).toLocaleString('en-US')} seconds`;

export interface ClockOptions {
  /** The application's own, which is trusted. */
  readonly clock: (() => Date) | undefined;
  readonly maxClockSkewMs: number;
}

/**
 * The present time. A write under a clock that is far ahead would expire credit for good, so the
 * system's clock is held against the database's, at boot and at most once a minute while writing.
 * No write waits for that unless the clock seems ahead. While it is too far ahead, a read that has to
 * write an expiry first is refused too. A test that fakes `Date` does not set off the check.
 */
export class Clock {
  /** The database's time less the monotonic clock's. It shows a jump without a query. */
  private offsetMs: number | undefined;
  private comparedAtMs = -Infinity;
  private hasWarned = false;

  constructor(
    private readonly options: ClockOptions,
    private readonly store: JournalStore,
  ) {}

  nowMs(): number {
    const now: unknown = this.options.clock ? this.options.clock() : new Date();
    if (types.isDate(now) && !Number.isNaN(now.getTime())) return now.getTime();
    refuseValue('The clock option must return a valid Date', now, CashflowConfigurationException);
  }

  /** The time for a decision that will be stored. */
  nowToWriteMs(): number {
    const nowMs = this.nowMs();
    if (!this.seemsAhead) return nowMs;
    throw new LedgerUnavailableException(
      new Error(
        `the system clock is ${inWords(this.leadMs)} ahead of the database's, which is more than maxClockSkewMs; correct whichever is wrong`,
      ),
    );
  }

  /** A machine that has slept seems so too, until the next comparison. */
  get seemsAhead(): boolean {
    return this.leadMs > this.options.maxClockSkewMs;
  }

  /** Asks the database for its time, and warns once for as long as the two are apart. */
  async compare(on: Pick<Database, 'read'> = this.store.database): Promise<void> {
    if (this.options.clock) return;
    // Taken first, so that a slow answer never makes the system's clock seem ahead.
    const askedAtMs = (this.comparedAtMs = performance.now());
    const databaseMs = await on.read(this.store.reader.time());
    if (databaseMs === undefined) return void (this.comparedAtMs = Infinity);
    this.offsetMs = databaseMs - askedAtMs;

    const { leadMs, seemsAhead } = this;
    const isApart = seemsAhead || Math.abs(leadMs) >= WARN_FROM_MS;
    if (isApart && !this.hasWarned) {
      const effect = seemsAhead ? 'Writes are refused' : 'Credit may expire at the wrong time';
      new Logger('Cashflow').warn(
        `The system clock is ${inWords(Math.abs(leadMs))} ${leadMs > 0 ? 'ahead of' : 'behind'} the database's. ${effect} until you correct whichever is wrong.`,
      );
    }
    this.hasWarned = isApart;
  }

  /** Nobody waits for it. There is no timer, so an idle application leaves its database idle. */
  compareIfDue(): void {
    if (this.options.clock || performance.now() - this.comparedAtMs < COMPARE_EVERY_MS) return;
    this.compare().catch(() => undefined);
  }

  private get leadMs(): number {
    return this.offsetMs === undefined ? 0 : systemMs() - (performance.now() + this.offsetMs);
  }
}
