import { types } from 'node:util';
import { Logger, type LoggerService } from '@nestjs/common';
import type { DataSource, DataSourceOptions } from 'typeorm';
import type { LedgerService } from '..';
import { hasFields } from '../errors/arguments';
import { messageOf } from '../errors/show';
import { engineTypeOf, StandaloneLedger } from '../module/standalone';
import type { CurrencyDecimals } from '../money/currency';
import { connect, databaseOf } from './database';
import { misuse } from './failure';
import type { Arguments } from './flags';
import { loadFile } from './load-file';
import { counted, type Io, type Printer } from './printer';

/** Takes a module's default export, or else its only one. JSON and CommonJS give the options directly. */
async function optionsIn(exported: unknown): Promise<unknown> {
  const isModule =
    types.isModuleNamespaceObject(exported) || (hasFields(exported) && exported.__esModule);
  if (!isModule) return exported;
  const named = exported as Record<string, unknown>;
  const values = Object.values(named);
  return await (named.default ?? (values.length === 1 ? values[0] : undefined));
}

async function readConfig(path: string): Promise<StandaloneLedger> {
  const options = await loadFile('--config', path, optionsIn);
  // A file that forgot its export must not pass for the defaults.
  if (!hasFields(options) || Object.keys(options).length === 0) {
    throw misuse(
      `--config: ${path} must export an object with the options of CashflowModule, as its default or only export. If there are none, pass --no-config instead.`,
    );
  }
  try {
    return new StandaloneLedger(options);
  } catch (error) {
    throw misuse(`--config: ${messageOf(error)}`);
  }
}

async function configure(args: Arguments, needsOptions: boolean): Promise<StandaloneLedger> {
  const path = args.get('config');
  if (path && args.has('no-config')) throw misuse('Give --config or --no-config, not both.');
  if (path) return readConfig(path);
  if (args.has('no-config')) return new StandaloneLedger({});
  if (needsOptions) {
    throw misuse(
      "What this command does depends on the wallets' decimals and floors, and on the outbox. Pass --config with a file of the application's CashflowModule options, or --no-config if it has none.",
    );
  }
  return new StandaloneLedger();
}

const MIGRATE_ADVICE =
  'Run "nestjs-cashflow migrate", unless the database, --schema or --config is not the one that the application has.';

interface Purpose {
  readonly migrates?: boolean;
  /** Whether the default options could make the command write or print something wrong. */
  readonly needsOptions?: boolean;
}

interface OpenLedger {
  readonly ledger: LedgerService;
  readonly tablePrefix: string;
  readonly currencies: CurrencyDecimals;
  readonly dataSource: DataSource;
}

function warningsTo(printer: Printer): LoggerService {
  const warn = (message: unknown): void => printer.warn(String(message));
  return { log: () => undefined, warn, error: warn };
}

/** Opens the ledger and the databases of one command, and closes them again. */
export class Session {
  private readonly closers: (() => Promise<void>)[] = [];
  private lostEvents = 0;

  constructor(
    private readonly args: Arguments,
    private readonly io: Io,
    private readonly printer: Printer,
  ) {}

  async open({ migrates = false, needsOptions = false }: Purpose = {}): Promise<OpenLedger> {
    const { args, io, printer } = this;
    Logger.overrideLogger(warningsTo(printer));
    const standalone = await configure(args, needsOptions);
    const options = await databaseOf(args, io.env);
    const dataSource = await this.connect(options, migrates ? undefined : MIGRATE_ADVICE);
    const schema = migrates ? 'migrate' : { advice: MIGRATE_ADVICE };
    const { ledger, close } = await standalone.start(dataSource, schema, () => this.lostEvents++);
    await this.closeLater(close);
    const { tablePrefix, currencies } = standalone.settings;
    return { ledger, tablePrefix, currencies, dataSource };
  }

  /** @param ifMissing The advice for a SQLite file that is not there. Without it, the file is made. */
  async connect(options: DataSourceOptions, ifMissing: string | undefined): Promise<DataSource> {
    this.printer.secrets.learn(options);
    this.io.signal.throwIfAborted();
    const { url = '' } = options as { url?: string };
    if (engineTypeOf(options)?.urlFormat?.ignoredIn?.(url, options).length) {
      this.printer.warn(
        'Some parameters of the MySQL URL are ignored. --url follows only allowPublicKeyRetrieval=true and ssl={…} in JSON. Set others in the options of a --data-source.',
      );
    }
    const dataSource = await connect(options, ifMissing);
    await this.closeLater(() => dataSource.destroy());
    return dataSource;
  }

  /** Waits for the writes that have begun. The command's outcome stands even if this fails. */
  async close(): Promise<void> {
    for (const close of this.closers.splice(0).reverse()) {
      await close().catch((error: unknown) => this.printer.warn(messageOf(error)));
    }
    if (this.lostEvents > 0) {
      const events = counted(this.lostEvents, 'event');
      this.lostEvents = 0;
      this.printer.warn(
        `No listener heard of ${events}. If the application needs them, set events.outbox there and in --config, or call settleDue() there instead.`,
      );
    }
  }

  /** If the command was stopped while this was opening, it is closed at once and the command ends. */
  private async closeLater(close: () => Promise<void>): Promise<void> {
    this.closers.push(close);
    if (this.io.signal.aborted) await this.close();
    this.io.signal.throwIfAborted();
  }
}
