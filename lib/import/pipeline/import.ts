import { CLOSES_ACCOUNT } from '../../balances/periods/closes.feature';
import { DEFAULT_WALLET } from '../../credits/wallet';
import { InvalidInputException } from '../../errors';
import { checkOnProgress, checkOptions, refuseValue } from '../../errors/arguments';
import { nextTurn } from '../../errors/next-turn';
import { accountOf } from '../../journal/model/account';
import type { Reports } from '../../reports/reports';
import { type CheckContext, OwnerCheck, Problems } from './check';
import { DateOrder } from './date-order';
import {
  type Doubt,
  ImportSource,
  type SourceContext,
  type SourceResult,
  toProblem,
} from './import-source';
import type { ImportOptions, ImportProgress, ImportReport } from './import.types';
import { checkRow, type ImportChunk, type Row, type Units } from './row';
import { AccountSpool } from './spool';
import { historiesOf } from './stored-rows';
import { ChunkQueue, writeChunks } from './write-chunks';

const ROWS_PER_TURN = 2000;
const NAME = /^[\w.-]{1,64}$/;

function checkRequest(source: unknown, options: ImportOptions): void {
  if (!(source instanceof ImportSource)) {
    refuseValue(
      'import() takes a source from nestjs-cashflow/import, such as fromRows(() => rows)',
      source,
    );
  }
  checkOptions('import', options, ['dryRun', 'name', 'onProgress']);
  checkOnProgress(options.onProgress);
  const { dryRun = false, name = 'none' } = options;
  if (typeof dryRun !== 'boolean') refuseValue('dryRun must be true or false', dryRun);
  if (typeof name === 'string' && NAME.test(name)) return;
  refuseValue("An import's name is up to 64 letters, digits, dots, hyphens and underscores", name);
}

/**
 * One run of an import. It reads the source once and sorts the rows by account, checks each
 * account's rows against its entries, and then writes exactly what it has checked.
 */
class Import {
  private readonly rows = new AccountSpool<Row>();
  private readonly order = new DateOrder();
  private readonly chunks: ChunkQueue;
  private readonly problems = new Problems();
  private readonly tally: CheckContext['tally'] = { imported: 0, skipped: 0, adjustments: [] };
  private readonly doubts: Doubt[] = [];
  private readonly ofFile: Pick<ImportReport, 'columns' | 'leftOut' | 'preview'> = {};
  private readonly source: string;
  private owners = 0;
  private progress: ImportProgress = { phase: 'read', rows: 0, total: null };
  private reportedRows = 0;

  constructor(
    private readonly from: ImportSource,
    private readonly options: ImportOptions,
    private readonly reports: Reports,
    private readonly units: Units,
  ) {
    this.source = options.name === undefined ? from.family : `${from.family}/${options.name}`;
    this.chunks = new ChunkQueue(this.source);
  }

  async run(): Promise<ImportReport> {
    const { problems, tally } = this;
    try {
      await this.inPhase('read', null, () => this.read());
      await this.inPhase('check', this.rows.count, () => this.check());
      this.raiseDoubts();
      if (problems.count === 0 && !this.options.dryRun && !this.chunks.isEmpty) {
        await this.inPhase('write', tally.imported, () => this.write());
      }
    } finally {
      await Promise.all([this.rows.close(), this.chunks.close()]);
    }
    const ok = problems.count === 0;
    const { imported, skipped, adjustments } = ok
      ? tally
      : { ...tally, imported: 0, adjustments: [] };
    return {
      ok,
      imported,
      skipped,
      owners: this.owners,
      adjustments,
      ...problems.report(),
      ...this.ofFile,
    };
  }

  private async read(): Promise<void> {
    const { journal } = this.reports;
    const { wallets } = this.units;
    const context: SourceContext = {
      dataSource: journal.owners.dataSource,
      decimals: wallets.get(DEFAULT_WALLET)?.decimals ?? 0,
      usualIdOf: (owner) => journal.owners.usualIdOf(owner),
      nowMs: journal.nowMs(),
      wallets: [...wallets.keys()],
      onColumns: (columns) => {
        this.ofFile.columns = columns;
        if (this.options.dryRun) this.ofFile.preview = [];
      },
    };
    for await (const given of this.from.read(context)) {
      if ('isSure' in given) {
        this.doubts.push(given);
        continue;
      }
      const checked = this.take(given);
      if (checked && this.from.isOrderedByDate) this.order.note(checked.row);
      // Most rows have nothing to wait for, and an await costs time even then.
      const spilling = checked && this.rows.add(checked.account, checked.row);
      if (spilling) await spilling;
      const reporting = this.advance(1);
      if (reporting) await reporting;
    }
  }

  private take(given: SourceResult): ReturnType<typeof checkRow> | undefined {
    const { row } = given;
    try {
      if ('values' in given) return checkRow(given, this.reports.journal.owners, this.units);
      if ('message' in given) return void this.problems.add(given);
      this.ofFile.leftOut = (this.ofFile.leftOut ?? 0) + 1;
      if (!given.leftOut) return undefined;
      const account = accountOf(this.reports.journal.owners.resolve(given.leftOut), DEFAULT_WALLET);
      return { account, row: { row, amount: '0', isLeftOut: true } };
    } catch (error) {
      return void this.problems.add(toProblem(row, error));
    }
  }

  /** A file that has come in before, and brings nothing new, is not refused on a mere suspicion. */
  private raiseDoubts(): void {
    const isOld = this.problems.count === 0 && this.tally.imported === 0;
    for (const { row, message, isSure } of this.doubts) {
      if (isSure || !isOld) this.problems.add({ row, message });
    }
  }

  private async check(): Promise<void> {
    const { source, units, problems, tally, reports } = this;
    const nowMs = (): number => reports.journal.nowMs();
    const hasAllRows = problems.count === 0;
    const { preview } = this.ofFile;
    const context: CheckContext = {
      source,
      units,
      problems,
      closes: await reports.journal.wholeHead(CLOSES_ACCOUNT, undefined),
      hasAllRows,
      tally,
      chunks: [],
      preview,
      nowMs,
    };
    let current: OwnerCheck | undefined;
    for await (const groups of this.order.arrange(this.rows.sorted())) {
      const ownerKeys = new Set(groups.map(({ account }) => account.ownerKey));
      if (current) ownerKeys.delete(current.ownerKey);
      const histories = historiesOf(reports, [...ownerKeys]);
      for (const { account, values } of groups) {
        if (current?.ownerKey !== account.ownerKey) {
          await current?.close();
          current = new OwnerCheck(account.ownerKey, (await histories.next()).value ?? [], context);
          this.owners += 1;
        }
        const check = await current.checkOf(account);
        for (const row of values) check.addRow(row);
        await this.keep(context.chunks.splice(0));
        await this.advance(values.length);
      }
    }
    await current?.close();
    await this.keep(context.chunks);
  }

  private async keep(chunks: readonly ImportChunk[]): Promise<void> {
    if (this.problems.count > 0 || this.options.dryRun) return;
    for (const chunk of chunks) await this.chunks.add(chunk);
  }

  private write(): Promise<void> {
    const { tally, units } = this;
    return writeChunks(this.chunks.sorted(), this.reports.journal, units, (chunk, wasNew) => {
      const count = chunk.rows.filter(({ content }) => content !== undefined).length;
      if (!wasNew) {
        tally.imported -= count;
        tally.skipped += count;
      }
      return this.advance(count);
    });
  }

  private async inPhase(
    phase: ImportProgress['phase'],
    total: number | null,
    work: () => Promise<void>,
  ): Promise<void> {
    this.progress = { phase, rows: 0, total };
    await this.report();
    await work();
    if (this.progress.rows > this.reportedRows) await this.report();
  }

  private advance(rows: number): Promise<void> | undefined {
    this.progress.rows += rows;
    return this.progress.rows - this.reportedRows < ROWS_PER_TURN ? undefined : this.report();
  }

  private async report(): Promise<void> {
    this.reportedRows = this.progress.rows;
    // An array or SQLite answers without waiting, which would starve the event loop.
    await nextTurn();
    await this.options.onProgress?.({ ...this.progress });
  }
}

export function importFrom(
  source: ImportSource,
  options: ImportOptions = {},
  reports: Reports,
  units: Units,
): Promise<ImportReport> {
  checkRequest(source, options);
  if (reports.journal.session(undefined, 'read').transaction) {
    throw new InvalidInputException(
      'An import commits as it goes, so it cannot join a transaction. Call it outside this one.',
    );
  }
  return new Import(source, options, reports, units).run();
}
