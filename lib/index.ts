export {
  CashflowMigration,
  CashflowShardingMigration,
  createMetadataIndex,
  createSearchIndexes,
  dropMetadataIndex,
} from './module/cashflow.migration';
export { CashflowModule } from './module/cashflow.module';
export type {
  CashflowAsyncOptions,
  CashflowOptions,
  CashflowOptionsFactory,
} from './module/cashflow.options';

export { Balance } from './balances/balance';
export type { BalanceAccount, BalanceAccountsOptions } from './balances/balance-accounts';
export { BalanceItem, type ItemClass } from './balances/items/balance-item';
export { BalanceTransaction } from './balances/balance-transaction';
export { BalanceService, type BalanceSummary, type BatchDetails } from './balances/balance.service';
export {
  BatchDropped,
  type BatchEvent,
  BatchMadeAvailable,
  BatchSaved,
} from './balances/batches/batch.events';
export { LimitedBy, type LimitOptions, Requires, Unique } from './balances/items/item-rules';
export type { EffectiveOptions } from './balances/periods/effective-date';
export type { Statement, StatementLine } from './balances/statement';
export { StoredBalanceItem } from './balances/items/balance-item';

export type * from './credits/allowances/allowance.types';
export type * from './credits/charges/charge.types';
export { Credit } from './credits/credit';
export {
  type CreditEvent,
  CreditsAdded,
  CreditsDeducted,
  CreditsExpired,
  CreditsHeld,
  CreditsLow,
  CreditsRefunded,
  CreditsReleased,
  CreditsReversed,
  CreditsTransferred,
  ReversalUndone,
} from './credits/credits.events';
export { CreditsService } from './credits/credits.service';
export type * from './credits/credits.types';
export type * from './credits/limits/limit.types';
export type { WalletOptions } from './credits/wallet';
export type { WalletAccount, WalletAccountsOptions } from './credits/wallet-accounts';

export * from './errors';
export * from './http';

export type { CreditKind } from './kinds';
export { Direction } from './journal/model/entry';
export { CashflowEvent } from './journal/model/event';
export type { Details, WriteDetails } from './input/details';
export type { Instant } from './input/instant';
export type { Period } from './input/period';
export { CashflowOwner, type EntityClass } from './owners/owner-shape';
export { ref } from './owners/owners';
export * from './journal/query';
export { wasReplayed } from './journal/operation';
export { type Owner, Ref } from './owners/ref';

export * from './ledger';

export type { Amount } from './money/amount';
export type { Rounding } from './money/decimal';
export { allocate, percentOf } from './money/shares';

export * from './outbox/outbox.service';
