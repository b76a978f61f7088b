import type { Type } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { Journal } from '../journal/journal';
import type { Unit } from '../journal/model/account';
import { decimalsChanged } from '../journal/model/units';
import type { CurrencyDecimals } from '../money/currency';
import type { BalanceTransaction } from './balance-transaction';

/** What a `BalanceService` hands to its balances and commands. */
export interface BalanceContext {
  readonly journal: Journal;
  readonly currencies: CurrencyDecimals;
  readonly entity: Type<BalanceTransaction>;
  readonly manager?: EntityManager;
}

/** Minor units that another instance stored with other decimals would be misread here. */
export function checkDecimals({ currencies }: BalanceContext, stored: readonly Unit[]): void {
  for (const { name, decimals } of stored) {
    // A currency that has left the options stays readable.
    const configured = currencies.get(name) ?? decimals;
    if (configured !== decimals) throw decimalsChanged(name, decimals, configured);
  }
}
