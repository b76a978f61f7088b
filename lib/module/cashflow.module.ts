import { type DynamicModule, Module, type Provider, type Type } from '@nestjs/common';
import { EventEmitter2, EventEmitterReadinessWatcher } from '@nestjs/event-emitter';
import { getDataSourceToken } from '@nestjs/typeorm';
import type { DataSource } from 'typeorm';
import { BalanceTransaction } from '../balances/balance-transaction';
import { BalanceService } from '../balances/balance.service';
import { Credit } from '../credits/credit';
import { CreditsService } from '../credits/credits.service';
import { CashflowConfigurationException } from '../errors';
import { checkObject, checkOptions } from '../errors/arguments';
import { show } from '../errors/show';
import { LedgerService } from '../ledger/ledger.service';
import { OutboxService } from '../outbox/outbox.service';
import { bindEntity, readTimesAsText } from '../store/views/bind-entity';
import type {
  CashflowAsyncOptions,
  CashflowOptions,
  CashflowOptionsFactory,
} from './cashflow.options';
import { CashflowRuntime, ledgerServiceOf } from './cashflow.runtime';
import { toSettings } from './cashflow.settings';
import { LedgerProbe } from './ledger-probe';
import { explainErrorsOverRpc } from './rpc-errors';

function service<T>(provide: Type<T>, useFactory: (runtime: CashflowRuntime) => T): Provider {
  return { provide, inject: [CashflowRuntime], useFactory };
}

/** What the module provides and exports. */
const SERVICES = [
  service(CreditsService, ({ journal, settings, charges }) => {
    return new CreditsService(journal, settings.wallets, charges);
  }),
  service(BalanceService, ({ journal, settings: { currencies, balanceEntity } }) => {
    return new BalanceService({ journal, currencies, entity: balanceEntity });
  }),
  service(LedgerService, ledgerServiceOf),
  service(OutboxService, ({ outbox }) => outbox),
  service(LedgerProbe, (runtime) => new LedgerProbe(runtime)),
];

const OPTIONS = Symbol('CashflowOptions');

const SOURCES = ['useFactory', 'useClass', 'useExisting'] as const;

function refuse(problem: string): never {
  throw new CashflowConfigurationException(`CashflowModule.forRootAsync() ${problem}`);
}

function checkAsyncOptions(options: CashflowAsyncOptions): void {
  checkOptions(
    'CashflowModule.forRootAsync',
    options,
    [...SOURCES, 'imports', 'inject', 'dataSourceName', 'isGlobal'],
    CashflowConfigurationException,
    "Return the ledger's other options from the factory.",
  );
  const given = SOURCES.filter((name) => options[name]);
  if (given.length === 0) refuse('needs useFactory, useClass or useExisting.');
  if (given.length > 1) refuse(`was given ${given.join(' and ')}. Keep one of them.`);
  for (const name of ['useFactory', 'useClass'] as const) {
    if (options[name] && typeof options[name] !== 'function') {
      refuse(`needs a function or a class as ${name}, not ${show(options[name])}.`);
    }
  }
  for (const name of ['imports', 'inject'] as const) {
    if (!Array.isArray(options[name] ?? [])) {
      refuse(`needs an array as ${name}, not ${show(options[name])}.`);
    }
  }
  if (options.inject?.length && !options.useFactory) {
    refuse("takes inject only with useFactory. Inject into the class's constructor instead.");
  }
}

function optionsProviders(given: CashflowAsyncOptions): Provider[] {
  const { useFactory, inject, useClass, useExisting } = given;
  if (useFactory) return [{ provide: OPTIONS, useFactory, inject }];
  const options: Provider = {
    provide: OPTIONS,
    useFactory: (it?: Partial<CashflowOptionsFactory>) =>
      typeof it?.createCashflowOptions === 'function'
        ? it.createCashflowOptions()
        : refuse('needs a class with a createCashflowOptions() method. Add one.'),
    inject: [(useClass ?? useExisting) as Type],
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
    async useFactory(
      options: CashflowOptions,
      dataSource?: DataSource,
      emitter?: EventEmitter2,
      readiness?: EventEmitterReadinessWatcher,
    ): Promise<CashflowRuntime> {
      const settings = toSettings(options);
      // Nest needs `dataSourceName` and `isGlobal` before it can run a factory.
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
      const { creditsView, balancesView, balanceEntity } = settings;
      const bound = [
        ...bindEntity(dataSource, creditsView, Credit),
        ...bindEntity(dataSource, balancesView, BalanceTransaction, balanceEntity),
      ];
      explainErrorsOverRpc();
      const runtime = await CashflowRuntime.start(settings, dataSource, emitter, readiness);
      const { timeAsText } = runtime.store.server;
      if (timeAsText) readTimesAsText(dataSource, bound, timeAsText);
      return runtime;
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
    const examples = ['credits', 'balances'];
    checkObject('CashflowModule.forRoot', options, examples, CashflowConfigurationException);
    const { dataSourceName, isGlobal } = options;
    return this.forRootAsync({ dataSourceName, isGlobal, useFactory: () => options });
  }

  /** Sets the ledger up with options that come from other providers. */
  static forRootAsync(options: CashflowAsyncOptions): DynamicModule {
    checkAsyncOptions(options);
    return {
      module: CashflowModule,
      global: options.isGlobal ?? true,
      imports: options.imports ?? [],
      providers: [...optionsProviders(options), runtimeProvider(options), ...SERVICES],
      exports: [...SERVICES, CashflowRuntime],
    };
  }
}
