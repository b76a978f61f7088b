import { clearTimeout, setTimeout } from 'node:timers';
import type { Account } from '../model/account';

/** The database cannot see this wait, so it must be too short to hide a deadlock. */
const MAX_WAIT_MS = 100;

function briefly(earlier: Promise<unknown>[]): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, MAX_WAIT_MS);
    void Promise.all(earlier).then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/**
 * Lines up the transactions of this process that write one account. Each can then decide on what
 * the one before it wrote, and wait in the database for its commit. It is for speed alone.
 */
export class AccountTurns {
  private readonly last = new Map<string, Promise<void>>();

  /** @param waits False for one who may hold a lock that those before it wait for. */
  async take<Result>(
    accounts: readonly Account[],
    waits: boolean,
    work: () => Promise<Result>,
  ): Promise<Result> {
    if (!waits) return work();
    const earlier = accounts.flatMap(({ id }) => this.last.get(id) ?? []);
    let end = (): void => undefined;
    const turn = new Promise<void>((resolve) => (end = resolve));
    for (const { id } of accounts) this.last.set(id, turn);
    try {
      if (earlier.length > 0) await briefly(earlier);
      return await work();
    } finally {
      end();
      for (const { id } of accounts) if (this.last.get(id) === turn) this.last.delete(id);
    }
  }
}
