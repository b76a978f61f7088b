import { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { LockTimeoutException } from '../../../errors';

interface Waiter {
  sinceMs: number;
  run: () => void;
  refuse: (error: Error) => void;
}

const WATCH_MS = 25;

/** Runs work in order, each piece at a moment when the shared connection is in no transaction. */
export class IdleGate {
  private waiters: Waiter[] = [];
  private progressAtMs = 0;
  private watch: NodeJS.Timeout | undefined;

  constructor(
    private readonly isIdle: () => boolean,
    private readonly timeoutMs: number,
  ) {}

  /** `work` starts in the same tick as the check, so nothing can come between them. */
  whenIdle<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const start = async (): Promise<Result> => work();
    if (this.waiters.length === 0 && this.isIdle()) return start();

    return new Promise((resolve, refuse) => {
      const run = AsyncResource.bind(() => resolve(start()));
      this.waiters.push({ sinceMs: performance.now(), run, refuse });
      this.watch ??= setInterval(() => this.check(), WATCH_MS);
      this.wake();
    });
  }

  /** Called when a transaction may have ended. Polling alone would starve under load. */
  wake(): void {
    // Not at once: the other hooks of that transaction must still see it as ended.
    if (this.waiters.length > 0) void Promise.resolve().then(() => this.drain());
  }

  private drain(): void {
    while (this.waiters.length > 0 && this.isIdle()) {
      this.progressAtMs = performance.now();
      this.waiters.shift()?.run();
    }
    if (this.waiters.length > 0) return;
    clearInterval(this.watch);
    this.watch = undefined;
  }

  /** A long queue that moves is no reason to give up; one transaction that does not end is. */
  private check(): void {
    this.drain();
    const cutoffMs = performance.now() - this.timeoutMs;
    if (this.progressAtMs > cutoffMs) return;
    const overdue = this.waiters.filter(({ sinceMs }) => sinceMs <= cutoffMs);
    this.waiters = this.waiters.slice(overdue.length);
    for (const { refuse } of overdue) refuse(new LockTimeoutException());
  }
}
