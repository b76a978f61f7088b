import {
  type BeforeApplicationShutdown,
  Logger,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import type { EventEmitter2, EventEmitterReadinessWatcher } from '@nestjs/event-emitter';
import type { DataSource } from 'typeorm';
import { LedgerCharges } from '../credits/charges/charger';
import { withTimeout } from '../errors/fallbacks';
import { EMPTY_STATE } from '../features';
import { Clock } from '../journal/clock';
import { Journal } from '../journal/journal';
import type { Unit } from '../journal/model/account';
import { DirectPublisher } from '../journal/writing/publisher';
import { LedgerService } from '../ledger/ledger.service';
import { OutboxPublisher } from '../outbox/outbox.publisher';
import { OutboxService } from '../outbox/outbox.service';
import { Relay } from '../outbox/relay';
import { Owners } from '../owners/owners';
import { SqlReportReader } from '../store/reports/sql-report-reader';
import { SqlStore } from '../store/sql-store';
import { outboxes } from '../telemetry/instruments';
import { findSdk } from '../telemetry/sdk';
import { configuredUnits, type Settings } from './cashflow.settings';
import { Unawaited } from './unawaited';

const logger = new Logger('Cashflow');

/** One running ledger, from the boot of the application to its shutdown. */
export class CashflowRuntime
  implements
    OnApplicationBootstrap,
    OnModuleDestroy,
    BeforeApplicationShutdown,
    OnApplicationShutdown
{
  /** The ledgers of this process that have not shut down. */
  static readonly running = new Set<CashflowRuntime>();
  readonly journal: Journal;
  readonly clock: Clock;
  readonly outbox: OutboxService;
  readonly charges: LedgerCharges;
  readonly unawaited = new Unawaited();
  private readonly relay: Relay | undefined;

  private constructor(
    readonly settings: Settings,
    readonly dataSource: DataSource,
    readonly store: SqlStore,
    found: { owners: Owners; storedUnits: readonly Unit[]; clock: Clock },
    emitter: EventEmitter2 | undefined | null,
    private readonly listeners: EventEmitterReadinessWatcher | undefined,
  ) {
    const { lockTimeoutMs, balanceEntity } = settings;
    this.clock = found.clock;
    this.charges = new LedgerCharges(dataSource, this.unawaited.track);
    const deps = { database: store.database, store: store.outbox, balanceEntity };
    this.relay = settings.outbox && emitter ? new Relay(deps, emitter) : undefined;
    this.outbox = new OutboxService(deps, () => this.relay?.wake());

    const publisher = settings.outbox
      ? new OutboxPublisher(this.relay)
      : new DirectPublisher(emitter ?? undefined, this.unawaited.track);
    this.journal = new Journal({
      ...found,
      store,
      lockTimeoutMs,
      publisher,
      emptyState: EMPTY_STATE,
    });
    CashflowRuntime.running.add(this);
    if (settings.outbox) outboxes.add(this.outbox);
    // Load the OpenTelemetry API now, so that the first call does not wait for it.
    findSdk();
  }

  /** @param emitter Null if having none is intended, and undefined if that deserves a warning. */
  static async start(
    settings: Settings,
    dataSource: DataSource,
    emitter: EventEmitter2 | undefined | null,
    listeners?: EventEmitterReadinessWatcher,
  ): Promise<CashflowRuntime> {
    const store = await SqlStore.open(dataSource, settings);
    try {
      const storedUnits = await store.checkUnits(configuredUnits(settings));
      if (emitter === undefined) {
        const loss = settings.outbox
          ? 'Events will be stored, but this instance will deliver none'
          : 'No events will be emitted';
        logger.warn(`${loss}. To get them, import EventEmitterModule.forRoot().`);
      }
      const clock = new Clock(settings, store);
      await clock.compare();
      const owners = await Owners.open(dataSource, (type) => store.storedIds(type));
      const found = { owners, storedUnits, clock };
      return new CashflowRuntime(settings, dataSource, store, found, emitter, listeners);
    } catch (error) {
      store.close();
      throw error;
    }
  }

  /** Resolves with true once the ledger is idle, or with false once the time is up. */
  readonly flush = (timeoutMs: number): Promise<boolean> => {
    let isLate = false;
    const finishAll = async (): Promise<boolean> => {
      // A write has listeners, and a listener may write.
      do {
        await this.unawaited.whenIdle();
        await this.journal.drain();
        await this.relay?.flush();
      } while (!this.unawaited.isIdle && !isLate);
      return true;
    };
    return withTimeout(timeoutMs, finishAll(), () => {
      isLate = true;
      return false;
    });
  };

  /** Forgets everything that it remembers of the database. Call it after the tables were emptied. */
  forget(): void {
    this.journal.forget();
    this.relay?.forget();
  }

  /** This must not wait for the listeners, since the hook that registers them may run after it. */
  onApplicationBootstrap(): void {
    const { relay } = this;
    if (!relay) return;
    Promise.resolve(this.listeners?.waitUntilReady()).then(
      () => relay.start(),
      (error) => logger.error('Listeners failed to load, so no stored event is delivered.', error),
    );
  }

  /**
   * This is the first hook of a shutdown. The relay stops here, since the last removes the
   * listeners.
   */
  async onModuleDestroy(): Promise<void> {
    await this.relay?.stop();
  }

  /** Requests in flight and other hooks may still write, until TypeORM closes its pool. */
  async beforeApplicationShutdown(): Promise<void> {
    this.closeBeforeThePool();
    await this.journal.drain();
    await this.relay?.handOver();
  }

  /** Nest may call TypeORM's last hook before ours, and that would cut off writes in mid-commit. */
  private closeBeforeThePool(): void {
    const { dataSource } = this;
    const destroy = dataSource.destroy.bind(dataSource);
    dataSource.destroy = async (): Promise<void> => {
      await this.close();
      return destroy();
    };
  }

  onApplicationShutdown(): Promise<void> {
    CashflowRuntime.running.delete(this);
    return this.close();
  }

  private async close(): Promise<void> {
    outboxes.delete(this.outbox);
    const ending = this.charges.close();
    if (ending) await ending;
    await this.journal.close();
  }
}

export function ledgerServiceOf({
  journal,
  settings,
  store,
  flush,
}: CashflowRuntime): LedgerService {
  return new LedgerService(journal, settings, new SqlReportReader(store.reader), flush);
}
