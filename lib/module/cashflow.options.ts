import type { FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { BalanceTransaction } from '../balances/balance-transaction';
import type { WalletOptions } from '../credits/wallet';

/** The options of `CashflowModule`. All are optional. */
export interface CashflowOptions {
  /** The TypeORM data source to use, if not the default one. */
  dataSourceName?: string;
  /** Whether every module can inject the services. Default: true. */
  isGlobal?: boolean;
  /** Starts the name of each table and view. Default: 'cashflow_'. */
  tablePrefix?: string;
  /** Whether to migrate at boot. If false, the boot only checks the schema. Default: true. */
  autoMigrate?: boolean;
  /** The source of the current time. It is trusted, unlike the system's. */
  clock?: () => Date;
  /** Writes are refused while the system's clock is further ahead of the database's. Default: a day. */
  maxClockSkewMs?: number;
  /** Finds the current transaction. For nestjs-cls: `() => txHost.tx`. */
  ambientManager?: () => EntityManager | undefined;
  /** How long a call waits for another transaction, in milliseconds. Default: 10,000. */
  lockTimeoutMs?: number;
  /** The default wallet's options, and the other wallets by name. A wallet inherits nothing. */
  credits?: WalletOptions & {
    /** The name of the view behind `Credit`. */
    tableName?: string;
    /** More wallets, by the name that `credits.wallet()` takes. */
    wallets?: Record<string, WalletOptions>;
  };
  /** The options of balance items. */
  balances?: {
    /** The name of the view behind `BalanceTransaction`. */
    tableName?: string;
    /** A subclass to use in place of `BalanceTransaction`. */
    entity?: Type<BalanceTransaction>;
    /** The decimals of currencies outside ISO 4217, by code. */
    currencyDecimals?: Record<string, number>;
  };
  /** How events are delivered. */
  events?: {
    /** Stores events with their entries and delivers each at least once. Default: false. */
    outbox?: boolean;
  };
}

/** What `useClass` and `useExisting` must provide. */
export interface CashflowOptionsFactory {
  /** Called once, at boot. */
  createCashflowOptions(): CashflowOptions | Promise<CashflowOptions>;
}

/** The options of `CashflowModule.forRootAsync`. Give one of the three `use…` properties. */
export interface CashflowAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  /** As in `CashflowOptions`. Set it here: Nest needs it before the factory runs. */
  dataSourceName?: string;
  /** As in `CashflowOptions`, and also set here. Default: true. */
  isGlobal?: boolean;
  /** The providers that `useFactory` receives. */
  inject?: FactoryProvider['inject'];
  /** Returns the options, or a promise of them. */
  useFactory?: FactoryProvider<CashflowOptions>['useFactory'];
  /** A class that the module instantiates to get its options. */
  useClass?: Type<CashflowOptionsFactory>;
  /** A provider of one of the `imports` that gives the options. */
  useExisting?: Type<CashflowOptionsFactory>;
}
