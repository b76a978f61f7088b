import { type DynamicModule, Module } from '@nestjs/common';
import { EventEmitter2, EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { DataSourceOptions } from 'typeorm';
import { CashflowEvent, CashflowModule, type CashflowOptions } from '..';
import { CashflowConfigurationException } from '../errors';
import { checkObject } from '../errors/arguments';
import { type Instant, toEpochMs } from '../input/instant';

/** The ledger's clock in a test. It stands still until the test moves it. */
export class TestClock {
  private atMs: number;

  constructor(start: Instant = new Date()) {
    this.atMs = toEpochMs(start, 'time of the test clock');
  }

  /** The time that the ledger sees. */
  now(): Date {
    return new Date(this.atMs);
  }

  /** Moves to a time, forwards or backwards. It takes what `balanceAt` takes. */
  set(at: Instant): void {
    this.atMs = toEpochMs(at, 'time of the test clock');
  }

  /** Moves on by a number of milliseconds. */
  advance(ms: number): void {
    this.set(new Date(this.atMs + ms));
  }
}

/** The events that the ledger has emitted in a test, oldest first. */
export class RecordedEvents {
  private events: CashflowEvent[] = [];

  /** @internal */
  constructor(emitter: EventEmitter2) {
    emitter.onAny((_name, event: unknown) => {
      if (event instanceof CashflowEvent) this.events.push(event);
    });
  }

  /** Every event so far. */
  all(): CashflowEvent[] {
    return [...this.events];
  }

  /** The events of one class, as in `events.ofType(CreditsAdded)`. */
  ofType<T extends CashflowEvent>(type: { prototype: T; event: string }): T[] {
    const isOfType = (event: CashflowEvent): event is T =>
      Object.prototype.isPrototypeOf.call(type.prototype, event);
    return this.events.filter(isOfType);
  }

  /** Forgets the events so far, such as those of a test's set-up. */
  clear(): void {
    this.events = [];
  }
}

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
