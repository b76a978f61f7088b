import { type DynamicModule, Module } from '@nestjs/common';
import { EventEmitter2, EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { DataSourceOptions } from 'typeorm';
import { CashflowModule } from '../module/cashflow.module';
import type { CashflowOptions } from '../module/cashflow.options';
import { CashflowConfigurationException } from '../errors';
import { checkObject } from '../errors/arguments';
import type { Instant } from '../input/instant';
import { RecordedEvents } from './recorded-events';
import { TestClock } from './test-clock';

/** The options of `CashflowModule`, less those that the testing module decides. */
export interface CashflowTestingOptions extends Omit<
  CashflowOptions,
  'autoMigrate' | 'clock' | 'dataSourceName' | 'isGlobal'
> {
  /** Your entities. Those in a `TypeOrmModule.forFeature` are found without this. */
  entities?: DataSourceOptions['entities'];
  /** Where the clock starts. The real time by default. */
  now?: Instant;
}

/** `@nestjs/event-emitter` 3.0.0 makes one emitter for all applications built from a definition. */
function emitterPerApplication(): DynamicModule {
  const emitting = EventEmitterModule.forRoot();
  const own = { provide: EventEmitter2, useFactory: (): EventEmitter2 => new EventEmitter2() };
  return { ...emitting, providers: [...(emitting.providers ?? []), own] };
}

/**
 * The real ledger on an empty in-memory SQLite database, with a `TestClock` and `RecordedEvents`.
 * It stands in for the `forRoot` of `TypeOrmModule`, `EventEmitterModule` and `CashflowModule`.
 */
@Module({})
export class CashflowTestingModule {
  /** Every application that is built from the result gets its own database, clock and events. */
  static forRoot(options: CashflowTestingOptions = {}): DynamicModule {
    checkObject(
      'CashflowTestingModule.forRoot',
      options,
      ['entities', 'now'],
      CashflowConfigurationException,
    );
    const { entities, now, ...cashflow } = options;
    return {
      module: CashflowTestingModule,
      global: true,
      imports: [
        // Unlike forRoot, this claims no process-wide name, so applications can run side by side.
        TypeOrmModule.forRootAsync({
          useFactory: () => ({
            type: 'better-sqlite3',
            database: ':memory:',
            entities,
            autoLoadEntities: true,
            synchronize: true,
            toRetry: () => false,
          }),
        }),
        emitterPerApplication(),
        CashflowModule.forRootAsync({
          inject: [TestClock],
          useFactory: (clock: TestClock) => ({ ...cashflow, clock: () => clock.now() }),
        }),
      ],
      providers: [
        { provide: TestClock, useFactory: () => new TestClock(now) },
        {
          provide: RecordedEvents,
          inject: [EventEmitter2],
          useFactory: (emitter: EventEmitter2) => new RecordedEvents(emitter),
        },
      ],
      exports: [TestClock, RecordedEvents],
    };
  }
}
