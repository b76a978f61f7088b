import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { EventEmitter2, EventEmitterReadinessWatcher } from '@nestjs/event-emitter';
import { getDataSourceToken } from '@nestjs/typeorm';
import type { DataSource } from 'typeorm';
import { BalanceTransaction } from './balances/balance-transaction';
import type {
  CashflowAsyncOptions,
  CashflowOptions,
  CashflowOptionsFactory,
} from './cashflow.options';
import { SERVICES } from './cashflow.providers';
import { CashflowRuntime } from './cashflow.runtime';
import { toSettings } from './cashflow.settings';
import { Credit } from './credits/credit';
import { CashflowConfigurationException } from './errors';
import { bindEntity } from './store/views/bind-entity';

const OPTIONS = Symbol('CashflowOptions');

function optionsProviders({
  useFactory,
  inject,
  useClass,
  useExisting,
}: CashflowAsyncOptions): Provider[] {
  if (useFactory) return [{ provide: OPTIONS, useFactory, inject }];
  const factory = useClass ?? useExisting;
  if (!factory) {
    throw new CashflowConfigurationException(
      'CashflowModule.forRootAsync() needs useFactory, useClass or useExisting.',
    );
  }
  const options: Provider = {
    provide: OPTIONS,
    useFactory: (it: CashflowOptionsFactory) => it.createCashflowOptions(),
    inject: [factory],
  };
  return useClass ? [useClass, options] : [options];
}

function runtimeProvider({ dataSourceName, isGlobal }: CashflowAsyncOptions): Provider {
  return {
    provide: CashflowRuntime,
    inject: [
      OPTIONS,
      { token: getDataSourceToken(dataSourceName), optional: true },
      { token: EventEmitter2, optional: true },
      { token: EventEmitterReadinessWatcher, optional: true },
    ],
    useFactory(
      options: CashflowOptions,
      dataSource?: DataSource,
      emitter?: EventEmitter2,
      readiness?: EventEmitterReadinessWatcher,
    ): Promise<CashflowRuntime> {
      const settings = toSettings(options);
      // Nest needs these two before it can run a factory.
      const nameIsLate =
        (options.dataSourceName ?? dataSourceName ?? 'default') !== (dataSourceName ?? 'default');
      if (nameIsLate || (options.isGlobal ?? isGlobal ?? true) !== (isGlobal ?? true)) {
        throw new CashflowConfigurationException(
          'Pass dataSourceName and isGlobal to CashflowModule.forRootAsync() itself, not from its factory.',
        );
      }
      if (!dataSource?.isInitialized) {
        const name = dataSourceName ? `{ name: '${dataSourceName}', … }` : '…';
        throw new CashflowConfigurationException(
          `CashflowModule found no initialised TypeORM data source. Import TypeOrmModule.forRoot(${name}) beside it.`,
        );
      }
      bindEntity(dataSource, settings.creditsView, Credit);
      bindEntity(dataSource, settings.balancesView, BalanceTransaction, settings.balanceEntity);
      return CashflowRuntime.start(settings, dataSource, emitter, readiness);
    },
  };
}

/**
 * Provides `BalanceService`, `CreditsService`, `LedgerService` and `OutboxService`. Import it beside
 * `TypeOrmModule`.
 */
@Module({})
export class CashflowModule {
  /** Sets the ledger up. It needs no options. */
  static forRoot(options: CashflowOptions = {}): DynamicModule {
    const { dataSourceName, isGlobal } = options;
    return this.forRootAsync({ dataSourceName, isGlobal, useFactory: () => options });
  }

  /** Sets the ledger up with options that come from other providers. */
  static forRootAsync(options: CashflowAsyncOptions): DynamicModule {
    return {
      module: CashflowModule,
      global: options.isGlobal ?? true,
      imports: options.imports ?? [],
      providers: [...optionsProviders(options), runtimeProvider(options), ...SERVICES],
      exports: [...SERVICES, CashflowRuntime],
    };
  }
}
