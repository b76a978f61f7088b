export { createMetadataIndex, dropMetadataIndex } from './cashflow.indexes';
export { CashflowMigration } from './cashflow.migration';
export { CashflowShardingMigration } from './cashflow.sharding';
export { CashflowModule } from './cashflow.module';
export type {
  CashflowAsyncOptions,
  CashflowOptions,
  CashflowOptionsFactory,
} from './cashflow.options';

export { Balance } from './balances/balance';
export { BalanceItem, type ItemClass } from './balances/balance-item';
export { BalanceTransaction } from './balances/balance-transaction';
export { BalanceService } from './balances/balance.service';
export { BatchDropped, type BatchEvent, BatchSaved } from './balances/batch.events';
export { LimitedBy, Requires, Unique } from './balances/item.decorators';
export { StoredBalanceItem } from './balances/stored-item';

export { Credit } from './credits/credit';
export {
  type CreditEvent,
  CreditsAdded,
  CreditsDeducted,
  CreditsExpired,
  CreditsHeld,
  CreditsRefunded,
  CreditsReleased,
  CreditsTransferred,
} from './credits/credits.events';
export { CreditsService } from './credits/credits.service';
export type * from './credits/credits.types';
export type { WalletOptions } from './credits/wallet';

export * from './errors';
export * from './http';

export { type CreditKind, Direction } from './journal/entry';
export { CashflowEvent } from './journal/event';
export type { Instant } from './journal/instant';
export { CashflowOwner, type EntityClass } from './journal/owner-shape';
export { ref } from './journal/owners';
export * from './journal/query';
export { type Owner, Ref } from './journal/ref';

export * from './ledger';

export type { Amount } from './money/amount';
export type { Rounding } from './money/decimal';
export { allocate, percentOf } from './money/shares';

export * from './outbox';
