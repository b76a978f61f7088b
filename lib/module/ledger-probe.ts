import type { CashflowRuntime } from './cashflow.runtime';

/** All that the health check needs beyond the public services. */
export class LedgerProbe {
  constructor(private readonly runtime: CashflowRuntime) {}

  /** Reads a table of the ledger and the time, both on the primary. */
  async ping(): Promise<{ isClockAhead: boolean; hasOutbox: boolean }> {
    const { store, settings, clock } = this.runtime;
    await store.database.read(store.reader.units());
    await clock.compare();
    return { isClockAhead: clock.seemsAhead, hasOutbox: settings.outbox };
  }
}
