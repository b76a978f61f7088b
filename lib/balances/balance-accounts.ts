import type { AccountList } from '../journal/query';
import type { BalanceContext } from './balance-context';

/** PLACEHOLDER */
export type BalanceAccountsOptions = object;
/** PLACEHOLDER */
export type BalanceAccount = object;

/** @internal */
export function balanceAccounts(
  _context: BalanceContext,
  _currency: unknown,
  _options: unknown,
): AccountList<BalanceAccount> {
  throw new Error('PLACEHOLDER');
}
