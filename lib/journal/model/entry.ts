import { hash } from 'node:crypto';
import type { EntryKind } from '../../kinds';
import type { Owners } from '../../owners/owners';
import { Ref } from '../../owners/ref';
import { type Account, ITEMS, type Unit, unitNameOfWallet } from './account';

/** The side of an entry: a credit raises its account's balance, a debit lowers it. */
export const Direction = { Debit: 'debit', Credit: 'credit' } as const;
/** `'debit' | 'credit'` */
export type Direction = (typeof Direction)[keyof typeof Direction];

/**
 * What an entry's columns leave unsaid. Most entries have none. Each feature adds its own fields to
 * this interface, in its own folder. A field's name is stored, so it can never change.
 */
export interface EntryData {
  readonly actor?: Actor | undefined;
  /** The date that a balance item was booked for, if that is before the entry's own. */
  readonly effectiveAtMs?: number | undefined;
  /** The owner on the other side has the opposite entry under another date. */
  readonly datedApart?: true;
  /** The entry's batch cannot be dropped. */
  readonly final?: true | undefined;
  /** A fingerprint of the arguments, compared when a key is repeated. */
  readonly request?: string | undefined;
  /** Beside an idempotency key that covers several transactions. */
  readonly post?: KeySpan | undefined;
  readonly imported?: ImportMark;
}

/** The owner on whose word an entry was written. */
export type Actor = readonly [type: string, id: string];

export function toActor(owners: Owners, given: unknown): Actor | undefined {
  if (given === undefined || given === null) return undefined;
  const { type, id } = owners.resolve(given);
  return [type, id];
}

export const actorOf = ({ data }: Pick<Entry, 'data'>): Ref | null =>
  data?.actor ? new Ref(...data.actor) : null;

/** Where an imported entry came from. The last two are digests, and an adjustment has only the source. */
export type ImportMark = readonly [source: string, row?: number, content?: string, id?: string];

/** The transactions that one idempotency key covers. */
export interface KeySpan {
  readonly ids: readonly string[];
  /** A fingerprint of their accounts. */
  readonly owners: string;
}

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
  /** The entry that this one follows, such as the one that it settles or undoes. */
  readonly targetId: string | null;
  readonly data: EntryData | null;
  /** `data` as it is stored and hashed. */
  readonly dataText: string | null;
  readonly item: ItemFields | null;
  readonly referenceKey: string | null;
  readonly requestKey: string | null;
  readonly idempotencyKey: string | null;
  readonly description: string | null;
  /** JSON text. */
  readonly metadata: string | null;
  readonly hash: string;
}

/** The other side of an entry that moves nothing. No book account has this name. */
export const NO_BOOK = '';

export const opposite = (direction: Direction): Direction =>
  direction === 'credit' ? 'debit' : 'credit';

export const signedAmount = ({ direction, amount }: Pick<Entry, 'direction' | 'amount'>): bigint =>
  direction === 'credit' ? amount : -amount;

export function unitNameOf({ wallet }: Account, currency: string | null): string {
  return wallet === ITEMS ? (currency ?? '') : unitNameOfWallet(wallet);
}

/** The units whose decimals an entry depends on. A record beside balance items may have none. */
export function unitsOf({ account, currency, decimals, item }: Entry): Unit[] {
  const own = { name: unitNameOf(account, currency), decimals };
  if (!own.name) return [];
  return item ? [own, { name: item.currency, decimals: item.decimals }] : [own];
}

/**
 * The hash of an entry, chained to the one before. It is part of the stored format. It leaves out
 * the description, the metadata and the idempotency key's text, so that those can be erased.
 */
export function hashEntry(previousHash: string, entry: Omit<Entry, 'hash'>): string {
  const { account, counter, item } = entry;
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
    entry.dataText,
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
