/** How a slow report shares the database with the application. */
export interface Patience {
  /** A page waits this long, and then goes out without the report. */
  readonly waitMs: number;
  /** A report that took longer than this is kept. */
  readonly slowMs: number;
  readonly keepMs: number;
}

/**
 * Runs a report that reads the whole journal. Only one runs at a time, and a slow one is kept for a
 * while, so that neither reloads nor a room full of people can load the database with them.
 */
export class SlowReport<Key, Result> {
  private readonly reports = new Map<Key, Promise<Result>>();
  private running: Promise<unknown> | undefined;

  constructor(
    private readonly make: (key: Key) => Promise<Result>,
    private readonly patience: Patience,
  ) {}

  /** Undefined if it is not ready in time. It goes on, for the next call to pick up. */
  async get(key: Key): Promise<Result | undefined> {
    let late = false;
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<undefined>((resolve) => {
      timer = setTimeout(resolve, this.patience.waitMs, undefined);
    }).finally(() => (late = true));
    try {
      while (this.running && !this.reports.has(key)) {
        await Promise.race([this.running, timeout]);
        if (late) return undefined;
      }
      return await Promise.race([this.reports.get(key) ?? this.start(key), timeout]);
    } catch (error) {
      // A failure is kept only until someone has seen it.
      this.reports.delete(key);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private start(key: Key): Promise<Result> {
    const startedMs = performance.now();
    const report = this.make(key);
    const forget = (): void => {
      if (this.reports.get(key) === report) this.reports.delete(key);
    };
    const finish = (): void => {
      this.running = undefined;
      if (performance.now() - startedMs <= this.patience.slowMs) forget();
      else setTimeout(forget, this.patience.keepMs).unref();
    };
    this.reports.set(key, report);
    this.running = report.then(finish, finish);
    return report;
  }
}
