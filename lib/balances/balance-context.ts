import type { Type } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { Journal } from '../journal/journal';
import type { CurrencyDecimals } from '../money/currency';
import type { BalanceTransaction } from './balance-transaction';

/** What a `BalanceService` hands to its balances and commands. */
export interface BalanceContext {
  readonly journal: Journal;
  readonly currencies: CurrencyDecimals;
  readonly entity: Type<BalanceTransaction>;
  readonly manager?: EntityManager;
}
