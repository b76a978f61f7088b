import { compare } from '../../input/compare';
import { keyOf } from './ids';
import type { Ref } from '../../owners/ref';

/**
 * One lock and one chain of entries: a wallet of an owner, or all of an owner's balance items.
 * Items share an account whatever their currency, since their rules span a reference.
 */
export class Account {
  /** Tells accounts apart in memory, and orders their locks. */
  readonly id: string;

  /**
   * @param wallet The wallet's name, or `ITEMS`.
   * @param isGuard Nearly all who lock it store nothing on it, so its head does not show that a queue moves.
   */
  constructor(
    readonly owner: Ref,
    readonly ownerKey: string,
    readonly wallet: string,
    readonly isGuard = false,
  ) {
    this.id = accountId(ownerKey, wallet);
  }
}

/** In place of a wallet's name: the account of balance items. */
export const ITEMS = '';

export const WALLET_UNIT_PREFIX = 'wallet:';

/** A write looks its balance up by this name many times, and a map hashes each new string afresh. */
const unitNames = new Map<string, string>();

export function unitNameOfWallet(wallet: string): string {
  let name = unitNames.get(wallet);
  if (name === undefined) unitNames.set(wallet, (name = WALLET_UNIT_PREFIX + wallet));
  return name;
}

/** What amounts are counted in: 'USD' or 'wallet:default', with the decimals of its minor unit. */
export interface Unit {
  readonly name: string;
  readonly decimals: number;
}

export const accountId = (ownerKey: string, wallet: string): string => ownerKey + wallet;

export function accountOf(owner: Ref, wallet: string): Account {
  return new Account(owner, keyOf(owner.type, owner.id), wallet);
}

export const guardOf = (owner: Ref): Account =>
  new Account(owner, keyOf(owner.type, owner.id), ITEMS, true);

/** Each account once, in the order in which every writer locks them. */
export function inLockOrder(accounts: readonly Account[]): Account[] {
  const distinct = new Map(accounts.map((account) => [account.id, account]));
  return [...distinct.values()].sort((a, b) => compare(a.id, b.id));
}

/** Finds the first request that an account received under an idempotency key. */
export const requestKeyOf = (account: Account, idempotencyKey: string): string =>
  keyOf(account.ownerKey, account.wallet, idempotencyKey);

/** An idempotency key that no application can spell, as no name contains NUL. */
export const scopedKey = (scope: string, key: string): string => `${scope}\0${key}`;

/** The text that is stored of a key. Its scope goes only into its hash. */
export const withoutScope = (key: string): string => key.slice(key.indexOf('\0') + 1);

/** Finds an owner's items on a reference. */
export const referenceKeyOf = (account: Account, reference: Ref): string =>
  keyOf(account.ownerKey, reference.type, reference.id);
