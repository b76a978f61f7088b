import { type BeforeApplicationShutdown, Logger, type OnApplicationShutdown } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import type { DataSource } from 'typeorm';
import { configuredDecimals, type Settings } from './cashflow.settings';
import { Journal } from './journal/journal';
import { Owners } from './journal/owners';
import { DirectPublisher } from './journal/publisher';
import { checkDecimals } from './journal/units';
import { SqlStore } from './store/sql-store';

/** One running ledger, from the boot of the application to its shutdown. */
export class CashflowRuntime implements BeforeApplicationShutdown, OnApplicationShutdown {
  constructor(
    readonly settings: Settings,
    readonly store: SqlStore,
    readonly journal: Journal,
  ) {}

  static async start(
    settings: Settings,
    dataSource: DataSource,
    emitter: EventEmitter2 | undefined,
  ): Promise<CashflowRuntime> {
    const store = await SqlStore.open(dataSource, settings);
    try {
      const storedUnits = await store.database.read(store.reader.units());
      checkDecimals(storedUnits, (unit) => configuredDecimals(settings, unit));
      if (!emitter) {
        new Logger('Cashflow').warn(
          'No events will be emitted. To get them, import EventEmitterModule.forRoot().',
        );
      }
      const { clock, lockTimeoutMs } = settings;
      const parts = { store, storedUnits, clock, lockTimeoutMs, owners: new Owners(dataSource) };
      return new CashflowRuntime(
        settings,
        store,
        new Journal({ ...parts, publisher: new DirectPublisher(emitter) }),
      );
    } catch (error) {
      store.close();
      throw error;
    }
  }

  /** TypeORM closes its pool in the next hook, perhaps before ours runs. */
  beforeApplicationShutdown(): Promise<void> {
    return this.journal.idle();
  }

  onApplicationShutdown(): Promise<void> {
    return this.journal.close();
  }
}
