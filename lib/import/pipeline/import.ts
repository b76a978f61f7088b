import { setImmediate as nextTurn } from 'node:timers/promises';
import { DEFAULT_WALLET } from '../../credits/wallet';
import { InvalidInputException } from '../../errors';
import { checkOnProgress, checkOptions } from '../../errors/arguments';
import { show } from '../../errors/show';
import type { Reports } from '../../ledger/reports';
import type { Ref } from '../../owners/ref';
import type { CheckContext } from './account-check';
import { checkRow, type Units } from './check-row';
import { ImportSource } from './import-source';
import type { ImportOptions, ImportProgress, ImportReport } from './import.types';
import { OwnerCheck } from './owner-check';
import { Plan } from './plan';
import { Problems } from './problems';
import { groupsOf, type Parcel, type Row, toLine } from './row';
import { Spool } from './spool';
import { pastsOf } from './stored-past';
import { writeParcels } from './write-parcels';

const ROWS_PER_TURN = 2000;
const NAME = /^[\w.-]{1,64}$/;

function checkRequest(source: unknown, options: ImportOptions): void {
  if (!(source instanceof ImportSource)) {
    throw new InvalidInputException(
      `import() takes a source from nestjs-cashflow/import, such as fromRows(() => rows), not ${show(source)}.`,
    );
  }
  checkOptions('import', options, ['dryRun', 'name', 'onProgress']);
  checkOnProgress(options.onProgress);
  const { dryRun = false, name = 'none' } = options;
  if (typeof dryRun !== 'boolean') {
    throw new InvalidInputException(`dryRun must be true or false, not ${show(dryRun)}.`);
  }
  if (typeof name === 'string' && NAME.test(name)) return;
  throw new InvalidInputException(
    `An import's name is up to 64 letters, digits, dots, hyphens and underscores, not ${show(name)}.`,
  );
}

/**
 * One run. It reads the source once and sorts the rows by account, checks each account's rows
 * against its entries, and then writes exactly what it has checked.
 */
class Import {
  private readonly rows = new Spool();
  private readonly plan: Plan;
  private readonly problems = new Problems();
  private readonly tally: CheckContext['tally'] = { imported: 0, skipped: 0, adjustments: [] };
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
    this.plan = new Plan(this.source);
  }

  async run(): Promise<ImportReport> {
    const { problems, tally } = this;
    try {
      const count = await this.inPhase('read', null, () => this.read());
      await this.inPhase('check', count, () => this.check());
      if (problems.count === 0 && !this.options.dryRun && this.plan.count > 0) {
        await this.inPhase('write', tally.imported, () => this.write());
      }
    } finally {
      await Promise.all([this.rows.close(), this.plan.close()]);
    }
    const ok = problems.count === 0;
    const { imported, skipped, adjustments } = ok
      ? tally
      : { ...tally, imported: 0, adjustments: [] };
    return { ok, imported, skipped, owners: this.owners, adjustments, ...problems.report() };
  }

  private async read(): Promise<number> {
    const { problems, units } = this;
    const { owners } = this.reports.journal;
    const decimals = units.wallets.get(DEFAULT_WALLET)?.decimals ?? 0;
    let count = 0;
    const usualIdOf = (owner: Ref): string => owners.usualIdOf(owner);
    const context = { dataSource: owners.dataSource, decimals, usualIdOf };
    for await (const given of this.from.read(context)) {
      let line: string | undefined;
      try {
        if ('message' in given) problems.add(given);
        else {
          const { account, row } = checkRow(given, owners, units);
          line = toLine(account, (count += 1), row);
        }
      } catch (error) {
        problems.refuse(given.row, error);
      }
      if (line !== undefined) await this.rows.add(line);
      await this.advance(1);
    }
    return count;
  }

  private async check(): Promise<void> {
    const { source, units, problems, tally, reports } = this;
    const nowMs = (): number => reports.journal.nowMs();
    const isWhole = problems.count === 0;
    const context: CheckContext = { source, units, problems, isWhole, tally, parcels: [], nowMs };
    let current: OwnerCheck | undefined;
    for await (const lines of this.rows.sorted()) {
      const groups = groupsOf<Row>(lines);
      const ownerKeys = new Set(groups.map(({ account }) => account.ownerKey));
      if (current) ownerKeys.delete(current.ownerKey);
      const pasts = pastsOf(reports, [...ownerKeys]);
      for (const { account, values } of groups) {
        if (current?.ownerKey !== account.ownerKey) {
          await current?.close();
          current = new OwnerCheck(account.ownerKey, (await pasts.next()).value ?? [], context);
          this.owners += 1;
        }
        const check = await current.of(account);
        for (const row of values) check.take(row);
        await this.keep(context.parcels.splice(0));
        await this.advance(values.length);
      }
    }
    await current?.close();
    await this.keep(context.parcels);
  }

  private async keep(parcels: readonly Parcel[]): Promise<void> {
    if (this.problems.count > 0 || this.options.dryRun) return;
    for (const parcel of parcels) await this.plan.add(parcel);
  }

  private write(): Promise<void> {
    const { tally, units } = this;
    return writeParcels(
      this.plan.parcels(),
      { journal: this.reports.journal, units },
      (parcel, wasNew) => {
        const count = parcel.rows.filter(({ content }) => content !== undefined).length;
        if (!wasNew) {
          tally.imported -= count;
          tally.skipped += count;
        }
        return this.advance(count);
      },
    );
  }

  private async inPhase<Result>(
    phase: ImportProgress['phase'],
    total: number | null,
    work: () => Promise<Result>,
  ): Promise<Result> {
    this.progress = { phase, rows: 0, total };
    await this.report();
    const result = await work();
    if (this.progress.rows > this.reportedRows) await this.report();
    return result;
  }

  private advance(rows: number): Promise<void> | undefined {
    this.progress.rows += rows;
    return this.progress.rows - this.reportedRows < ROWS_PER_TURN ? undefined : this.report();
  }

  private async report(): Promise<void> {
    this.reportedRows = this.progress.rows;
    // An array or SQLite would never leave the event loop a turn.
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
