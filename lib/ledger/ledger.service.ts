import type { EntityManager } from 'typeorm';
import { SettleDueCommand } from '../credits/commands/settle-due.command';
import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import type { Account } from '../journal/account';
import type { Journal } from '../journal/journal';
import type { ReportReader } from '../journal/reports';
import type {
  TrialBalanceOptions,
  TrialBalanceRow,
  Verification,
  VerifyOptions,
} from './ledger.types';
import { checkOptions, optionalMs } from './options';
import { Reports } from './reports';
import { toRow, totalsOf } from './trial-balance';
import { verify } from './verify/verify';

const SETTLE_PAGE = 500;

/** What concerns the ledger as a whole. */
export class LedgerService {
  private readonly reports: Reports;

  /** @internal */
  constructor(
    private readonly journal: Journal,
    reader: ReportReader,
  ) {
    this.reports = new Reports(journal, reader);
  }

  /**
   * Runs `work` in a TypeORM transaction, which calls join with `using(manager)`. Unlike
   * `dataSource.transaction`, it is safe to call in parallel on SQLite.
   */
  transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    return this.journal.store.transaction(work);
  }

  /**
   * The debits and credits of all owners by their type, and of each book account, sorted by unit
   * and account. In each unit, debits equal credits. Expiries that are due count, written or not.
   */
  async trialBalance(options: TrialBalanceOptions = {}): Promise<TrialBalanceRow[]> {
    checkOptions('trialBalance', options, ['at']);
    const atMs = optionalMs(options.at, 'at');
    const dueByMs = atMs ?? this.journal.nowMs();
    return (await this.reports.readAtOnce((it) => totalsOf(it, atMs, dueByMs))).map(toRow);
  }

  /**
   * Recomputes the whole journal and lists what does not add up. It reads page by page, writes
   * nothing and takes no lock, so it can run while the application does.
   */
  async verify(options: VerifyOptions = {}): Promise<Verification> {
    checkOptions('verify', options, ['onProgress']);
    const { onProgress } = options;
    if (onProgress !== undefined && typeof onProgress !== 'function') {
      throw new InvalidInputException(`onProgress must be a function, not ${show(onProgress)}.`);
    }
    return verify(this.reports, onProgress);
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
