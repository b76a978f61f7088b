import { CashflowConfigurationException } from '../errors';
import { show } from '../errors/show';

/** The rules of one wallet. */
export interface WalletOptions {
  /** From 0 to 9. Stored at first use; a later change is refused. Default: 2. */
  decimals?: number;
  /** Lets the balance fall below zero, without limit unless `overdraftLimit` is set. Default: false. */
  allowNegativeBalance?: boolean;
  /** Lets the balance fall to minus this amount. */
  overdraftLimit?: number;
  /** `CreditsLow` is emitted when the balance, with what is held, falls below this amount. */
  lowBalance?: number;
}

export interface Wallet {
  readonly name: string;
  readonly decimals: number;
  /** How far below zero the balance may fall, in minor units. */
  readonly overdraft: bigint;
  readonly lowBalance?: bigint | undefined;
}

/** By name. The journal can hold others, which only another instance has the options of. */
export type Wallets = ReadonlyMap<string, Wallet>;

export const DEFAULT_WALLET = 'default';

export function walletNamed(wallets: Wallets, name: string): Wallet {
  const wallet = wallets.get(name);
  if (wallet) return wallet;
  throw new CashflowConfigurationException(
    `There is no wallet ${show(name)}. Add it to credits.wallets, or use one of: ${[...wallets.keys()].join(', ')}.`,
  );
}

/** The book account on the other side of each kind of entry. */
export const BOOK_ACCOUNTS = {
  add: 'credits:issued',
  deduct: 'credits:spent',
  refund: 'credits:spent',
  hold: 'credits:held',
  release: 'credits:held',
  expire: 'credits:expired',
  reverse: 'credits:reversed',
} as const;
