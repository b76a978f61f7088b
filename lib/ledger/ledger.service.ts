import type { EntityManager } from 'typeorm';
import { SettleDueCommand } from '../credits/commands/settle-due.command';
import type { Account } from '../journal/account';
import type { Journal } from '../journal/journal';

const SETTLE_PAGE = 500;

/** What concerns the ledger as a whole. */
export class LedgerService {
  /** @internal */
  constructor(private readonly journal: Journal) {}

  /**
   * Runs `work` in a TypeORM transaction, which calls join with `using(manager)`. Unlike
   * `dataSource.transaction`, it is safe to call in parallel on SQLite.
   */
  transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    return this.journal.store.transaction(work);
  }

  /**
   * Writes every expiry and release that is due, so that their events go out and the SQL views
   * show them. Returns how many entries it wrote. No answer of a service depends on it.
   */
  async settleDue(): Promise<number> {
    const nowMs = this.journal.nowMs();
    const failures: unknown[] = [];
    let written = 0;
    let page: Account[] = [];
    do {
      const after = page.at(-1);
      page = await this.journal.read((it) => it.dueAccounts(nowMs, after, SETTLE_PAGE), undefined);
      const settling = page.map((account) =>
        this.journal.write(new SettleDueCommand(account), undefined),
      );
      // One locked account must not keep the others from being settled.
      for (const outcome of await Promise.allSettled(settling)) {
        if (outcome.status === 'fulfilled') written += outcome.value;
        else failures.push(outcome.reason);
      }
    } while (page.length === SETTLE_PAGE);
    if (failures.length > 0) throw failures[0];
    return written;
  }
}
