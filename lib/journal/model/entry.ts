import { hash } from 'node:crypto';
import { type Account, ITEMS, type Unit, unitNameOfWallet } from './account';
import type { Ref } from '../../owners/ref';
import { encodeTerms, type EntryData } from './terms';

/** The side of an entry: a credit raises its account's balance, a debit lowers it. */
export const Direction = { Debit: 'debit', Credit: 'credit' } as const;
/** `'debit' | 'credit'` */
export type Direction = (typeof Direction)[keyof typeof Direction];

/** What made an entry of a wallet. */
export type CreditKind =
  'add' | 'deduct' | 'transfer' | 'hold' | 'release' | 'refund' | 'expire' | 'reverse';

/** Entries that move nothing, and that no query shows. The last is among balance items. */
export const RECORD_KINDS = ['allowance', 'controls', 'alarm', 'available'] as const;

/** A 'counter' is the opposite side of an 'item' on another owner's account; a 'drop' cancels either. */
export type EntryKind = CreditKind | (typeof RECORD_KINDS)[number] | 'item' | 'counter' | 'drop';

/** A balance item as it was given, before conversion. */
export interface ItemFields {
  readonly key: string;
  readonly reference: Ref | null;
  readonly amount: bigint;
  readonly currency: string;
  readonly decimals: number;
  readonly exchangeRate: string;
}

/** One line of the journal. Amounts are minor units. */
export interface Entry {
  readonly account: Account;
  /** Counts from 1 in each account, without gaps. */
  readonly seq: number;
  readonly atMs: number;
  readonly id: string;
  readonly transactionId: string;
  readonly kind: EntryKind;
  readonly direction: Direction;
  readonly amount: bigint;
  /** The account's balance in this entry's unit, after it. */
  readonly balance: bigint;
  /** Null in a wallet. */
  readonly currency: string | null;
  readonly decimals: number;
  /** The other side: an owner, who has the opposite entry, or the name of a book account. */
  readonly counter: Ref | string;
  /** The entry that this one follows, such as the hold that it settles, or the batch that it drops. */
  readonly targetId: string | null;
  readonly terms: EntryData | null;
  readonly item: ItemFields | null;
  readonly referenceKey: string | null;
  readonly requestKey: string | null;
  readonly idempotencyKey: string | null;
  readonly description: string | null;
  /** JSON text. */
  readonly metadata: string | null;
  readonly hash: string;
}

/** In place of the other side of such an entry. No book account has this name. */
export const NO_BOOK = '';

export const isMovement = ({ kind }: Pick<Entry, 'kind'>): boolean =>
  !(RECORD_KINDS as readonly string[]).includes(kind);

/** Until when the batch of a balance item, or of its opposite, was to be pending. */
export const availableAtMsOf = ({ item, terms }: Entry): number | null =>
  item && (terms?.deadlineMs ?? null);

export const opposite = (direction: Direction): Direction =>
  direction === 'credit' ? 'debit' : 'credit';

export const signedAmount = ({ direction, amount }: Pick<Entry, 'direction' | 'amount'>): bigint =>
  direction === 'credit' ? amount : -amount;

export function unitNameOf({ wallet }: Account, currency: string | null): string {
  return wallet === ITEMS ? (currency ?? '') : unitNameOfWallet(wallet);
}

/** The units whose decimals an entry depends on. */
export function unitsOf({ account, currency, decimals, item }: Entry): Unit[] {
  const own = { name: unitNameOf(account, currency), decimals };
  return item ? [own, { name: item.currency, decimals: item.decimals }] : [own];
}

/**
 * The hash of an entry, chained to the one before. It is part of the stored format. It leaves out
 * the description, the metadata and the idempotency key's text, so that those can be erased.
 */
export function hashEntry(previousHash: string, entry: Omit<Entry, 'hash'>): string {
  const { account, counter, item, terms } = entry;
  const fields = [
    previousHash,
    account.ownerKey,
    account.wallet,
    entry.seq,
    entry.atMs,
    entry.id,
    entry.transactionId,
    entry.kind,
    entry.direction,
    String(entry.amount),
    String(entry.balance),
    entry.currency,
    entry.decimals,
    typeof counter === 'string' ? counter : [counter.type, counter.id],
    entry.targetId,
    terms && encodeTerms(terms),
    item && [
      item.key,
      item.reference && [item.reference.type, item.reference.id],
      String(item.amount),
      item.currency,
      item.decimals,
      item.exchangeRate,
    ],
    entry.referenceKey,
    entry.requestKey,
  ];
  return hash('sha256', JSON.stringify(fields));
}
