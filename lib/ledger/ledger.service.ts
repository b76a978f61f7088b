import { Readable } from 'node:stream';
import type { EntityManager } from 'typeorm';
import { ClosePeriodCommand, ReopenPeriodCommand } from '../balances/periods/period.commands';
import type { Credit } from '../credits/credit';
import { checkOnProgress, checkOptions, NoSurplus, refuseValue } from '../errors/arguments';
import { freezesOf } from '../freezes/freezes.feature';
import { importFrom } from '../import/pipeline/import';
import type { ImportSource } from '../import/pipeline/import-source';
import type { ImportOptions, ImportReport } from '../import/pipeline/import.types';
import type { Units } from '../import/pipeline/row';
import { type Details, DETAILS_ADVICE } from '../input/details';
import { checkPeriod, type Period, PERIOD_ADVICE, toLastMs } from '../input/period';
import { checkManager, type Journal } from '../journal/journal';
import { accountOf, ITEMS } from '../journal/model/account';
import type { ReportReader } from '../journal/ports/report-reader';
import { type Owner, Ref } from '../owners/ref';
import { post } from '../posts/post';
import type { PostResults, PostSteps, Step } from '../posts/post.types';
import { storeTotals } from '../reports/closed-totals';
import { exportText, toExportRequest } from '../reports/export/export';
import { Reports, settleDue } from '../reports/reports';
import type {
  ClosedPeriod,
  ClosePeriodOptions,
  ExportOptions,
  MovementsRow,
  ReopenPeriodOptions,
  TrialBalanceOptions,
  TrialBalanceRow,
  Verification,
  VerifyOptions,
} from '../reports/reports.types';
import { revenue, type RevenueRow } from '../reports/revenue';
import { standingCloses } from '../reports/tally';
import { movementsOf, toRow, type Total, totalsOf } from '../reports/trial-balance';
import { verify } from '../reports/verify/verify';
import { traceCalls } from '../telemetry/trace-calls';
import { erase } from './erase';
import {
  CloseCommand,
  FreezeCommand,
  type FreezeOptions,
  type OwnerScope,
} from './freeze.commands';

/** What concerns the ledger as a whole. */
export class LedgerService {
  private readonly reports: Reports;
  private readonly scope: OwnerScope;

  /** @internal */
  constructor(
    private readonly journal: Journal,
    private readonly units: Units,
    private readonly reader: ReportReader,
    private readonly whenIdle: (timeoutMs: number) => Promise<boolean>,
    private readonly manager?: EntityManager,
  ) {
    this.reports = new Reports(journal, units.wallets, reader);
    this.scope = { owners: journal.owners, wallets: units.wallets };
  }

  /** The writes, with `freezes` and `closedPeriods`, inside the transaction of `manager`. */
  using(
    manager: EntityManager,
  ): Pick<
    LedgerService,
    | 'post'
    | 'freeze'
    | 'unfreeze'
    | 'freezes'
    | 'close'
    | 'closePeriod'
    | 'reopenPeriod'
    | 'closedPeriods'
    | 'erase'
  > {
    const { journal, units, reader, whenIdle } = this;
    return new LedgerService(journal, units, reader, whenIdle, checkManager(manager));
  }

  /**
   * Stores several writes, all or none. The callback is synchronous and returns its steps, which are
   * decided in that order. The key covers the whole, and the description, metadata and actor go on each step.
   */
  @NoSurplus(DETAILS_ADVICE)
  async post<Steps extends readonly Step[] | []>(
    build: (steps: PostSteps) => Steps,
    details?: Details,
  ): Promise<PostResults<Steps>> {
    const { journal, manager } = this;
    const { wallets } = this.units;
    return post({ journal, wallets, manager }, build, details) as Promise<PostResults<Steps>>;
  }

  /**
   * Stops the owner's spending in every wallet, and their payouts, until the reason is lifted. It is
   * safe to repeat, and returns all the reasons.
   */
  @NoSurplus(DETAILS_ADVICE)
  async freeze(owner: Owner, options?: FreezeOptions): Promise<string[]> {
    return this.journal.run(new FreezeCommand(this.scope, owner, options, true), this.manager);
  }

  /** Lifts one reason, and returns those that are left. The owner is frozen while there are any. */
  @NoSurplus(DETAILS_ADVICE)
  async unfreeze(owner: Owner, options?: FreezeOptions): Promise<string[]> {
    return this.journal.run(new FreezeCommand(this.scope, owner, options, false), this.manager);
  }

  /** The reasons for which the owner is frozen, from the oldest. */
  async freezes(owner: Owner): Promise<string[]> {
    const account = accountOf(this.journal.owners.resolve(owner), ITEMS);
    return [...freezesOf(await this.journal.wholeHead(account, this.manager))];
  }

  /**
   * Freezes the owner with the reason 'closed', ends their allowances and holds, lets what is left pay
   * any debt, and expires the rest. It returns the entries of what expired, and throws
   * `OwnerHasMoneyException` while their total in any currency is not 0.
   */
  @NoSurplus(DETAILS_ADVICE)
  async close(owner: Owner, details?: Details): Promise<Credit[]> {
    return this.journal.run(new CloseCommand(this.scope, owner, details), this.manager);
  }

  /**
   * Runs `work` in a TypeORM transaction, which calls join with `using(manager)`. Unlike
   * `dataSource.transaction`, it is safe to call in parallel on SQLite.
   *
   * On MariaDB and MySQL it uses READ COMMITTED. Above that, a transaction can hold up other owners
   * in three cases. A call on a wallet whose first entry is newer than the snapshot can hold up the one
   * wallet that is stored before it. `dropBatch` looks for a batch that the snapshot lacks on a second
   * connection, but if the pool has none to spare it looks on the caller's, which can hold up every
   * write. And under SERIALIZABLE, every read locks.
   */
  @NoSurplus('For an isolation level, use dataSource.transaction().')
  async transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    if (typeof work !== 'function') {
      refuseValue('transaction() takes a function such as async (manager) => { … }', work);
    }
    return this.journal.transaction(work);
  }

  /**
   * The debits and credits of all owners by their type, and of each book account, sorted by unit
   * and account. In each unit, debits equal credits. Expiries that are due count, written or not.
   */
  async trialBalance(options: TrialBalanceOptions = {}): Promise<TrialBalanceRow[]> {
    checkOptions('trialBalance', options, ['at', 'before', 'timeZone']);
    return (await this.exactTrialBalance(toLastMs(options, 'at', options.at))).map(toRow);
  }

  /** The trial balance's accounts over a period: each one's opening, debits, credits and closing. */
  @NoSurplus(PERIOD_ADVICE)
  async movements(period?: Period): Promise<MovementsRow[]> {
    const span = checkPeriod('movements', period);
    const present = { nowMs: this.journal.nowMs(), wallets: this.units.wallets };
    return this.reports.readAtOnce((it) => movementsOf(it, span, present));
  }

  /**
   * Closes everything before an instant, so that no report of that time changes any more, and says
   * whether any of it was open. It also stores the totals, from which later reports start. Inside a
   * transaction it leaves those to a repeat of the call after the commit.
   */
  @NoSurplus('Pass the details in the same object: { before, description }.')
  async closePeriod(options: ClosePeriodOptions): Promise<boolean> {
    const command = new ClosePeriodCommand(this.journal.owners, options);
    const session = this.journal.session(this.manager, 'write');
    const wasOpen = await session.write(command);
    if (!session.transaction) await storeTotals(this.reports, command.atMs);
    return wasOpen;
  }

  /** Undoes each close that ends after `from`, and returns how many there were. */
  @NoSurplus('Pass the details in the same object: { from, description }.')
  async reopenPeriod(options: ReopenPeriodOptions): Promise<number> {
    return this.journal.write(new ReopenPeriodCommand(this.journal.owners, options), this.manager);
  }

  /** The closes that stand, from the earliest. */
  async closedPeriods(): Promise<ClosedPeriod[]> {
    const closes = await this.journal.read(() => standingCloses(this.reader), this.manager);
    return closes.map(({ beforeMs, closedAtMs, actor }) => ({
      before: new Date(beforeMs),
      closedAt: new Date(closedAtMs),
      actor: actor && new Ref(...actor),
    }));
  }

  /** What paid credit was sold and earned in a period, for each wallet and currency. */
  @NoSurplus(PERIOD_ADVICE)
  async revenue(period?: Period): Promise<RevenueRow[]> {
    return revenue(this.reports, period);
  }

  /** @internal */
  exactTrialBalance(atMs: number | undefined): Promise<Total[]> {
    const nowMs = this.journal.nowMs();
    const due = { byMs: atMs ?? nowMs, nowMs, wallets: this.units.wallets };
    return this.reports.readAtOnce((it) => totalsOf(it, atMs, due));
  }

  /**
   * Recomputes the whole journal and lists what does not add up. It reads page by page, writes
   * nothing and takes no lock, so it can run while the application does. Each account is checked as
   * it stood when its row was read, and later entries are left to the next run.
   */
  async verify(options: VerifyOptions = {}): Promise<Verification> {
    checkOptions('verify', options, ['onProgress']);
    return verify(this.reports, checkOnProgress(options.onProgress));
  }

  /**
   * Brings in balances and their history. It checks every row first, and writes nothing if there is
   * a problem. Run again, it adds only what is new. It emits no events, and applies no floor or item rule.
   */
  @NoSurplus('Pass the options in one object: { dryRun, onProgress }.')
  async import(source: ImportSource, options?: ImportOptions): Promise<ImportReport> {
    return importFrom(source, options, this.reports, this.units);
  }

  /**
   * Blanks the description, metadata and key text of an owner's entries and of their other sides,
   * and returns how many it changed. Amounts, `verify` and idempotency stay as they were.
   *
   * A hash of each key stays, which confirms a guess at the key, so prefer random keys. The types
   * and ids of owners and references stay too, as do item keys and the names of wallets, allowances
   * and book accounts.
   */
  @NoSurplus('It erases one owner, on all of their accounts.')
  async erase(owner: Owner): Promise<number> {
    const { journal, reader, manager } = this;
    return erase({ journal, reader, manager }, owner);
  }

  /**
   * Writes every expiry, renewal and release that is due, so that their events go out and the SQL views
   * show them. Returns how many entries it wrote. No answer of a service depends on it.
   */
  settleDue(): Promise<number> {
    return settleDue(this.reports);
  }

  /**
   * Waits for what this instance does with no caller waiting: charged routes and their payments,
   * listeners, and the outbox's due events. Call it before a serverless host freezes the process, and
   * not from a charged route or a listener. It gives false if `timeoutMs`, 10 seconds by default, ran out.
   */
  async flush(options: { timeoutMs?: number } = {}): Promise<boolean> {
    checkOptions('flush', options, ['timeoutMs']);
    const { timeoutMs = 10_000 } = options;
    if (typeof timeoutMs !== 'number' || !(timeoutMs >= 0)) {
      refuseValue('timeoutMs must be a number that is not negative', timeoutMs);
    }
    return this.whenIdle(timeoutMs);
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

traceCalls(LedgerService, 'ledger', [
  'post',
  'freeze',
  'unfreeze',
  'freezes',
  'close',
  'revenue',
  'movements',
  'closePeriod',
  'reopenPeriod',
  'trialBalance',
  'verify',
  'settleDue',
  'export',
  'import',
  'erase',
]);
