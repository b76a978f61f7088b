import type { ModuleMetadata, Type } from '@nestjs/common';
import type { FactoryProvider } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { BalanceTransaction } from './balances/balance-transaction';
import type { WalletOptions } from './credits/wallet';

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
  /** The source of the current time. */
  clock?: () => Date;
  /** Finds the current transaction. For nestjs-cls: `() => txHost.tx`. */
  ambientManager?: () => EntityManager | undefined;
  /** How long a call waits for another transaction. Default: 10,000. */
  lockTimeoutMs?: number;
  /** The default wallet's options, and the other wallets by name. A wallet inherits nothing. */
  credits?: WalletOptions & {
    /** The name of the view behind `Credit`. */
    tableName?: string;
    wallets?: Record<string, WalletOptions>;
  };
  balances?: {
    /** The name of the view behind `BalanceTransaction`. */
    tableName?: string;
    /** A subclass to use in place of `BalanceTransaction`. */
    entity?: Type<BalanceTransaction>;
    /** The decimals of currencies outside ISO 4217, by code. */
    currencyDecimals?: Record<string, number>;
  };
  events?: {
    /** Stores events with their entries and delivers each at least once. Default: false. */
    outbox?: boolean;
  };
}

/** What `useClass` and `useExisting` must provide. */
export interface CashflowOptionsFactory {
  createCashflowOptions(): CashflowOptions | Promise<CashflowOptions>;
}

/** The options of `CashflowModule.forRootAsync`. Give one of the three `use…` properties. */
export interface CashflowAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  dataSourceName?: string;
  isGlobal?: boolean;
  inject?: FactoryProvider['inject'];
  useFactory?: FactoryProvider<CashflowOptions>['useFactory'];
  useClass?: Type<CashflowOptionsFactory>;
  useExisting?: Type<CashflowOptionsFactory>;
}
