import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import type { QueryRunner } from 'typeorm';
import { LedgerUnavailableException, LockTimeoutException } from '../../errors';

/**
 * Takes connections from the host's pool, which by itself would wait for ever. It gives up only
 * when the queue has stopped moving, as when the pool is full of transactions that wait for us.
 */
export class Checkout {
  private progressAtMs = 0;

  constructor(private readonly timeoutMs: number) {}

  /** Someone has got a connection. */
  noteProgress(): void {
    this.progressAtMs = performance.now();
  }

  connect(runner: QueryRunner): Promise<unknown> {
    return new Promise((resolve, reject) => {
      let gaveUp = false;
      const watch = (): void => {
        const leftMs = this.progressAtMs + this.timeoutMs - performance.now();
        gaveUp = leftMs <= 0;
        if (gaveUp)
          reject(new LockTimeoutException(new Error('No connection of the pool became free.')));
        else timer = setTimeout(watch, leftMs);
      };
      let timer = setTimeout(watch, this.timeoutMs);

      runner.connect().then(
        (connection) => {
          clearTimeout(timer);
          this.noteProgress();
          if (gaveUp) void runner.release();
          else resolve(connection);
        },
        (error) => {
          clearTimeout(timer);
          reject(new LedgerUnavailableException(error));
        },
      );
    });
  }
}
