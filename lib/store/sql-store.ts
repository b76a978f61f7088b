import { AsyncLocalStorage } from 'node:async_hooks';
import type { DataSource, EntityManager } from 'typeorm';
import { CashflowConfigurationException } from '../errors';
import type { Unit } from '../journal/model/account';
import { checkUnits } from '../journal/model/units';
import type {
  CallerTransaction,
  JournalStore,
  JournalWriter,
} from '../journal/ports/journal-store';
import type { StoredIds } from '../owners/owner-class';
import { CallerTransactions } from './connections/caller-transactions';
import type { SqlDatabase } from './connections/sql-database';
import { ownersIn } from './console/account-search';
import type { Engine, ServerProfile } from './engines/engine';
import { type EngineOptions, openEngine } from './engines/engine-types';
import { type BootOptions, prepareEngine } from './engines/prepare-engine';
import { SqlEraser } from './journal/sql-eraser';
import type { SqlReader } from './journal/sql-reader';
import { SqlOutbox } from './outbox/sql-outbox';

const IDS_PER_PAGE = 10_000;

export interface StoreOptions extends EngineOptions, BootOptions {
  ambientManager: (() => EntityManager | undefined) | undefined;
}

/** The journal's store on the host's data source. */
export class SqlStore implements JournalStore {
  readonly database: SqlDatabase;
  readonly reader: SqlReader;
  readonly writer: JournalWriter;
  readonly eraser: SqlEraser;
  readonly outbox: SqlOutbox;
  readonly server: ServerProfile;
  private readonly callers: CallerTransactions;
  private readonly nesting = new AsyncLocalStorage<object>();
  private readonly lastNested = new WeakMap<object, Promise<unknown>>();

  private constructor(dataSource: DataSource, engine: Engine, options: StoreOptions) {
    this.database = engine.database;
    this.reader = engine.reader;
    this.writer = engine.writer;
    this.eraser = new SqlEraser(engine.reader.tables, (it) => engine.host?.isDenied(it) ?? false);
    this.server = engine.server ?? {};
    this.outbox = new SqlOutbox(engine.reader, this.server.canSkipLocked ?? false);
    const { ambientManager } = options;
    this.callers = new CallerTransactions(dataSource, this.database, this.reader, ambientManager);
  }

  /** Brings the schema up to date, or checks that it is. */
  static async open(dataSource: DataSource, options: StoreOptions): Promise<SqlStore> {
    const engine = openEngine(dataSource, options);
    try {
      return new SqlStore(dataSource, await prepareEngine(engine, options), options);
    } catch (error) {
      engine.database.close();
      throw error;
    }
  }

  /** Returns the stored units, and throws if one has other decimals than are configured. */
  async checkUnits(configured: readonly Unit[]): Promise<Unit[]> {
    const { database, reader, writer } = this;
    const stored = await database.read(reader.units());
    checkUnits(stored.length > 0 ? stored : await database.read(reader.unitsInUse()), configured);
    if (!writer.announceUnits) return stored;
    const unused = configured.filter(({ name }) => !stored.some((unit) => unit.name === name));
    await database.transact(writer.announceUnits(unused)).catch((error: unknown) => {
      // This fails for a user who may only read. A unit's first write then makes the claim instead.
      if (error instanceof CashflowConfigurationException) throw error;
    });
    return stored;
  }

  /** The ids of the owners of one type that have an account, a page at a time. */
  async *storedIds(type: string): ReturnType<StoredIds> {
    for (let afterId: string | undefined; ;) {
      const range = { type, prefix: '', afterId };
      const owners = await this.database.read(ownersIn(this.reader, [range], IDS_PER_PAGE));
      yield owners.map(({ id }) => id);
      if (owners.length < IDS_PER_PAGE) return;
      afterId = owners.at(-1)?.id;
    }
  }

  join(
    manager: EntityManager | undefined,
    purpose: 'read' | 'write',
  ): CallerTransaction | undefined {
    return this.callers.join(manager, purpose);
  }

  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result> {
    const ambient = this.callers.ambient();
    if (!ambient) return this.database.transaction(work, (runner) => this.callers.isSound(runner));

    // Parallel savepoints corrupt TypeORM's depth counter, so siblings take turns.
    const parent = this.nesting.getStore() ?? ambient;
    const run = (): Promise<Result> => this.nesting.run({}, () => ambient.transaction(work));
    const turn = (this.lastNested.get(parent) ?? Promise.resolve()).then(run, run);
    this.lastNested.set(parent, turn);
    return turn;
  }

  close(): void {
    this.callers.close();
    this.database.close();
  }
}
