import type { ModuleMetadata } from '@nestjs/common';
import { EventEmitter2, EventEmitterModule } from '@nestjs/event-emitter';
import { Test } from '@nestjs/testing';
import { TypeOrmModule, type TypeOrmModuleOptions } from '@nestjs/typeorm';
import * as current from 'nestjs-cashflow';
import { type CashflowEvent, type CashflowOptions, ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import type { Engine, TestDatabase } from './engines';
import { shardOnCitus } from './sharding';

export interface LedgerSetup {
  cashflow?: CashflowOptions;
  /** Laid over the database's own options: entities, `synchronize`, pool size and so on. */
  typeorm?: Partial<TypeOrmModuleOptions>;
  /** A database to use and leave in place. Without it, a new one is made and dropped on close. */
  database?: TestDatabase;
  /** On Citus, false leaves the tables on the coordinator. */
  sharded?: boolean;
  /** Another release of the package, to boot instead of this one. */
  release?: typeof current;
  imports?: ModuleMetadata['imports'];
  providers?: ModuleMetadata['providers'];
}

/** Follows the real time until it is set. */
export class MovableClock {
  private frozenAt?: number;
  readonly now = () => new Date(this.frozenAt ?? Date.now());
  set(at: Date | string | number) {
    this.frozenAt = new Date(at).getTime();
  }
  advance(ms: number) {
    this.set(this.now().getTime() + ms);
  }
}

let owners = 0;

/** An owner that no other test in this process has used. */
export const newOwner = (type = 'user') => ref(type, `${process.pid}-${++owners}`);

/** Boots a Nest application around the real module and a real database. */
export async function bootLedger(engine: Engine, setup: LedgerSetup = {}) {
  const { BalanceService, CashflowModule, CreditsService, LedgerService } =
    setup.release ?? current;
  const database = setup.database ?? (await engine.createDatabase());
  const dropOwnDatabase = async () => (setup.database ? undefined : database.drop());
  const clock = new MovableClock();
  let opened: DataSource | undefined;
  try {
    const app = await Test.createTestingModule({
      imports: [
        TypeOrmModule.forRootAsync({
          useFactory: () =>
            ({ ...database.options, retryAttempts: 0, ...setup.typeorm }) as TypeOrmModuleOptions,
          dataSourceFactory: async (options) =>
            (opened = await new DataSource(options!).initialize()),
        }),
        EventEmitterModule.forRoot(),
        CashflowModule.forRoot({ clock: clock.now, ...setup.cashflow }),
        ...(setup.imports ?? []),
      ],
      providers: setup.providers,
    }).compile();
    if (setup.sharded !== false) await shardOnCitus(engine, app.get(DataSource), setup.cashflow);
    const emitter = app.get(EventEmitter2);
    const events: CashflowEvent[] = [];
    emitter.onAny((_name, event: CashflowEvent) => void events.push(event));
    await app.init();

    return {
      app,
      database,
      clock,
      emitter,
      events,
      dataSource: app.get(DataSource),
      credits: app.get(CreditsService),
      balances: app.get(BalanceService),
      ledger: app.get(LedgerService),
      async close() {
        await app.close();
        await dropOwnDatabase();
      },
    };
  } catch (error) {
    if (opened?.isInitialized) await opened.destroy();
    await dropOwnDatabase();
    throw error;
  }
}

export type TestLedger = Awaited<ReturnType<typeof bootLedger>>;
