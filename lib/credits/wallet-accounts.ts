import type { EntityManager } from 'typeorm';
import type { Journal } from '../journal/journal';
import type { AccountList } from '../journal/query';
import type { Wallet, Wallets } from './wallet';

/** PLACEHOLDER */
export type WalletAccountsOptions = object;
/** PLACEHOLDER */
export type WalletAccount = object;

/** @internal */
export function walletAccounts(
  _journal: Journal,
  _wallets: Wallets,
  _wallet: Wallet,
  _manager: EntityManager | undefined,
  _options: unknown,
): AccountList<WalletAccount> {
  throw new Error('PLACEHOLDER');
}
