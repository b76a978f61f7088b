import { Logger, type LoggerService } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import type { DataSource, DataSourceOptions } from 'typeorm';
import { messageOf } from '../../errors/show';
import { LedgerService } from '../../ledger/ledger.service';
import { CashflowRuntime } from '../../module/cashflow.runtime';
import type { Settings } from '../../module/cashflow.settings';
import { engineTypeOf } from '../../store/engines/engine-types';
import { SqlReportReader } from '../../store/reports/sql-report-reader';
import type { Arguments } from '../flags';
import type { Io } from '../io';
import type { Printer } from '../output/printer';
import { counted } from '../output/words';
import { settingsOf } from './config';
import { connect } from './connect';
import { databaseOf } from './database';

const MIGRATE_ADVICE =
  'Run "nestjs-cashflow migrate", unless the database, --schema or --config is not the one that the application has.';

export interface Purpose {
  readonly migrates?: boolean;
  /** Whether what it writes depends on the module's options. */
  readonly needsOptions?: boolean;
}

export interface OpenLedger {
  readonly ledger: LedgerService;
  readonly settings: Settings;
  readonly dataSource: DataSource;
}

function warningsTo(printer: Printer): LoggerService {
  const warn = (message: unknown): void => printer.warn(String(message));
  return { log: () => undefined, warn, error: warn };
}

/** What one command has opened. */
export class Session {
  private readonly closers: (() => Promise<void>)[] = [];
  private unheardEvents = 0;

  constructor(
    private readonly args: Arguments,
    private readonly io: Io,
    private readonly printer: Printer,
  ) {}

  async open({ migrates = false, needsOptions = false }: Purpose = {}): Promise<OpenLedger> {
    const { args, io, printer } = this;
    Logger.overrideLogger(warningsTo(printer));
    const configured = await settingsOf(args, needsOptions);
    const options = await databaseOf(args, io.env);
    const dataSource = await this.connect(options, migrates ? undefined : MIGRATE_ADVICE);
    const settings: Settings = migrates
      ? { ...configured, autoMigrate: true }
      : { ...configured, leavesSchema: { advice: MIGRATE_ADVICE } };

    // With an emitter, the outbox would deliver its events to no listener, and then remove them.
    const emitter = settings.outbox ? null : this.eventCounter();
    const runtime = await CashflowRuntime.start(settings, dataSource, emitter);
    await this.closeLater(() => runtime.onApplicationShutdown());
    const reader = new SqlReportReader(runtime.store.reader);
    return { ledger: new LedgerService(runtime.journal, settings, reader), settings, dataSource };
  }

  /** @param ifMissing The advice for a SQLite file that is not there. Without it, the file is made. */
  async connect(options: DataSourceOptions, ifMissing: string | undefined): Promise<DataSource> {
    this.printer.secrets.learn(options);
    this.io.signal.throwIfAborted();
    const { url } = options as { url?: string };
    if (engineTypeOf(options)?.urlFormat?.ignoresParameters && url?.includes('?')) {
      this.printer.warn(
        "TypeORM ignores the parameters of a MySQL URL, such as ssl. Set them in a data source's options.",
      );
    }
    const dataSource = await connect(options, ifMissing);
    await this.closeLater(() => dataSource.destroy());
    return dataSource;
  }

  /** Lets the writes that have begun end. The command's outcome stands even if this fails. */
  async close(): Promise<void> {
    for (const close of this.closers.splice(0).reverse()) {
      await close().catch((error: unknown) => this.printer.warn(messageOf(error)));
    }
    if (this.unheardEvents > 0) {
      const events = counted(this.unheardEvents, 'event');
      this.unheardEvents = 0;
      this.printer.warn(
        `No listener heard of ${events}. If the application needs them, set events.outbox there and in --config, or call settleDue() there instead.`,
      );
    }
  }

  private eventCounter(): EventEmitter2 {
    const emitAsync = (): Promise<unknown[]> => {
      this.unheardEvents += 1;
      return Promise.resolve([]);
    };
    return { emitAsync } as unknown as EventEmitter2;
  }

  /** A command that was stopped meanwhile goes no further. */
  private async closeLater(close: () => Promise<void>): Promise<void> {
    this.closers.push(close);
    if (this.io.signal.aborted) await this.close();
    this.io.signal.throwIfAborted();
  }
}
