import { type Instant, optionalMs } from '../input/instant';
import { unitNameOfWallet } from '../journal/model/account';
import { balanceOf, type Head } from '../journal/model/head';
import { AccountList, type AccountsOptions, toAccountTest } from '../journal/query/account-list';
import { toNumber } from '../money/amount';
import { sumOf } from '../money/decimal';
import type { Ref } from '../owners/ref';
import { isFrozen } from './controls/controls.feature';
import { headAt } from './due';
import { grantsOf } from './grants/grants.feature';
import { holdsOf } from './holds/holds.feature';
import type { WalletContext } from './wallet';

/** Options of `CreditsService.accounts`. */
export interface WalletAccountsOptions extends AccountsOptions {
  /** Only wallets with a grant that expires before this instant. Allowances do not count. */
  expiringBefore?: Instant;
}

/** One owner's wallet, as `summary` would show it. */
export interface WalletAccount {
  owner: Ref;
  balance: number;
  held: number;
  frozen: boolean;
  /** What is left of the grants that expire before `expiringBefore`. It is missing without that option. */
  expiring?: number;
}

const expiringOf = (head: Readonly<Head>, beforeMs: number): bigint =>
  sumOf(
    [...grantsOf(head).all()].filter(
      ({ allowance, expiresAtMs }) =>
        allowance === undefined && (expiresAtMs ?? Infinity) < beforeMs,
    ),
  );

/** @internal */
export function walletAccounts(
  { journal, wallets, wallet, manager }: WalletContext,
  options: WalletAccountsOptions = {},
): AccountList<WalletAccount> {
  const { name, decimals } = wallet;
  const test = toAccountTest(options, decimals, ['expiringBefore']);
  const beforeMs = optionalMs(options.expiringBefore, 'expiringBefore');
  return new AccountList({
    wallet: name,
    ownerType: test.ownerType,
    read: (work) => journal.read(work, manager),
    checkUnit: () => journal.checkUnit({ name: unitNameOfWallet(name), decimals }, manager),
    toRow(stored): WalletAccount | undefined {
      const head = headAt(stored, wallets, journal.nowMs());
      const [balance, frozen] = [balanceOf(head), isFrozen(head)];
      if (!test.passes(balance, frozen)) return undefined;
      const expiring = beforeMs === undefined ? undefined : expiringOf(head, beforeMs);
      if (expiring === 0n) return undefined;
      return {
        owner: head.account.owner,
        balance: toNumber(balance, decimals),
        held: toNumber(holdsOf(head).total, decimals),
        frozen,
        ...(expiring !== undefined && { expiring: toNumber(expiring, decimals) }),
      };
    },
  });
}
