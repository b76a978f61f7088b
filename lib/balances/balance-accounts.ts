import { freezesOf } from '../freezes/freezes.feature';
import { ITEMS } from '../journal/model/account';
import { balanceOf } from '../journal/model/head';
import { AccountList, type AccountsOptions, toAccountTest } from '../journal/query/account-list';
import { toNumber } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
import type { Ref } from '../owners/ref';
import { type BalanceContext, checkDecimals } from './balance-context';
import { pendingAt } from './pending/pending.feature';

/** Options of `BalanceService.accounts`. The bounds are minor units, and apply to `available`. */
export type BalanceAccountsOptions = AccountsOptions;

/** One owner's money in one currency, as `summary` would show it. */
export interface BalanceAccount {
  owner: Ref;
  total: number;
  pending: number;
  available: number;
  frozen: boolean;
}

/** @internal It lists the owners that have ever had an item in the currency. */
export function balanceAccounts(
  context: BalanceContext,
  currency: unknown,
  options: BalanceAccountsOptions = {},
): AccountList<BalanceAccount> {
  const { journal, currencies, manager } = context;
  const [code, test] = [toCurrencyCode(currency), toAccountTest(options, 0)];
  return new AccountList({
    wallet: ITEMS,
    ownerType: test.ownerType,
    read: (work) => journal.read(work, manager),
    // A misspelt code must not read as an empty list, but one that has left the options stays readable.
    async checkUnit(): Promise<void> {
      if (currencies.has(code)) return;
      const units = await journal.read((it) => it.units(), manager);
      if (!units.some(({ name }) => name === code)) decimalsOf(currencies, code);
    },
    mayMatch(head): boolean {
      const stored = head.balances.get(code);
      if (!stored) return false;
      checkDecimals(context, [{ name: code, decimals: stored.decimals }]);
      // What is available is never more than the total.
      return stored.amount >= (test.atLeast ?? stored.amount);
    },
    toRow(head): BalanceAccount | undefined {
      const total = balanceOf(head, code);
      const pending = pendingAt(head, journal.nowMs()).amountIn(code);
      const frozen = freezesOf(head).length > 0;
      if (!test.passes(total - pending, frozen)) return undefined;
      return {
        owner: head.account.owner,
        total: toNumber(total),
        pending: toNumber(pending),
        available: toNumber(total - pending),
        frozen,
      };
    },
  });
}
