import { Readable } from 'node:stream';
import type { EntityManager } from 'typeorm';
import type { Wallets } from '../credits/wallet';
import { InvalidInputException } from '../errors';
import { checkOptions, NoSurplus } from '../errors/arguments';
import { show } from '../errors/show';
import { type Details, DETAILS_ADVICE } from '../input/details';
import { checkManager, type Journal } from '../journal/journal';
import type { ReportReader } from '../journal/ports/report-reader';
import { exportText } from './export/export';
import { toExportRequest } from './export/export-request';
import type {
  ExportOptions,
  TrialBalanceOptions,
  TrialBalanceRow,
  Verification,
  VerifyOptions,
} from './ledger.types';
import { optionalMs } from './options';
import { post } from './post/post';
import type { PostResults, PostSteps, Step } from './post/post.types';
import { Reports } from './reports';
import { settleDue } from './settle-due';
import { toRow, type Total, totalsOf } from './trial-balance';
import { verify } from './verify/verify';

/** What concerns the ledger as a whole. */
export class LedgerService {
  private readonly reports: Reports;

  /** @internal */
  constructor(
    private readonly journal: Journal,
    private readonly wallets: Wallets,
    private readonly reader: ReportReader,
    private readonly manager?: EntityManager,
  ) {
    this.reports = new Reports(journal, wallets, reader);
  }

  /** `post` inside the transaction of `manager`. */
  using(manager: EntityManager): Pick<LedgerService, 'post'> {
    return new LedgerService(this.journal, this.wallets, this.reader, checkManager(manager));
  }

  /**
   * Stores several writes, all or none. The callback is synchronous and returns its steps, which are
   * decided in that order. The key covers the whole, and the description and metadata go on each step.
   */
  @NoSurplus(DETAILS_ADVICE)
  async post<Steps extends readonly Step[] | []>(
    build: (steps: PostSteps) => Steps,
    details?: Details,
  ): Promise<PostResults<Steps>> {
    const { journal, wallets, manager } = this;
    return post({ journal, wallets, manager }, build, details) as Promise<PostResults<Steps>>;
  }

  /**
   * Runs `work` in a TypeORM transaction, which calls join with `using(manager)`. Unlike
   * `dataSource.transaction`, it is safe to call in parallel on SQLite.
   */
  @NoSurplus('For an isolation level, use dataSource.transaction().')
  async transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    if (typeof work !== 'function') {
      throw new InvalidInputException(
        `transaction() takes a function such as async (manager) => { … }, not ${show(work)}.`,
      );
    }
    return this.journal.transaction(work);
  }

  /**
   * The debits and credits of all owners by their type, and of each book account, sorted by unit
   * and account. In each unit, debits equal credits. Expiries that are due count, written or not.
   */
  async trialBalance(options: TrialBalanceOptions = {}): Promise<TrialBalanceRow[]> {
    checkOptions('trialBalance', options, ['at']);
    return (await this.exactTrialBalance(optionalMs(options.at, 'at'))).map(toRow);
  }

  /** @internal */
  exactTrialBalance(atMs: number | undefined): Promise<Total[]> {
    const nowMs = this.journal.nowMs();
    const due = { byMs: atMs ?? nowMs, nowMs, wallets: this.wallets };
    return this.reports.readAtOnce((it) => totalsOf(it, atMs, due));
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
   * Writes every expiry, renewal and release that is due, so that their events go out and the SQL views
   * show them. Returns how many entries it wrote. No answer of a service depends on it.
   */
  settleDue(): Promise<number> {
    return settleDue(this.reports);
  }

  /**
   * Streams the entries of one owner or of all as UTF-8 text, with opening balances if the period
   * has a start. Bad options throw here; a failure of the database is an error of the stream.
   */
  export(options: ExportOptions): Readable {
    const text = exportText(this.reports, toExportRequest(options, this.journal.owners));
    return Readable.from(text, { objectMode: false });
  }
}
