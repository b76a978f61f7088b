import type { EntryKind } from '../../kinds';
import { type Account, requestKeyOf } from './account';
import type { Entry } from './entry';

export type IndexedField = 'id' | 'transactionId' | 'targetId' | 'referenceKey' | 'requestKey';

/** Finds the entries that have one value in a field. */
export interface Lookup {
  /** A column with an index, or a function that works the value out from an entry. */
  readonly field: IndexedField | ((entry: Entry) => string | null);
  readonly value: string;
  /** Of the stored entries, it asks only for the first balance item that has not been dropped. */
  readonly firstItemOnly?: boolean;
  /** Where the store is to look, if the field has no index. It may find more than is asked for. */
  readonly scan?: Scan;
}

/** A search of one account from its newest entry, which costs as much as it has to go back. */
export type Scan = { readonly account: Account } & (
  | { readonly seq: number }
  | { readonly sinceMs: number; readonly kinds: readonly EntryKind[]; readonly dataHas: number }
);

export const valueOf = (entry: Entry, field: Lookup['field']): string | null =>
  typeof field === 'string' ? entry[field] : field(entry);

export const byTransaction = (value: string): Lookup => ({ field: 'transactionId', value });

/** Finds the entry that stores an idempotency key on one account. */
export interface KeyLookup extends Lookup {
  readonly account: Account;
}

export function byKey(account: Account, idempotencyKey: string): KeyLookup {
  return { field: 'requestKey', value: requestKeyOf(account, idempotencyKey), account };
}

const placeOf = ({ seq, account }: Pick<Entry, 'seq' | 'account'>): string =>
  `${seq}/${account.id}`;

export function bySeq(account: Account, seq: number): Lookup {
  const scan = { account, seq };
  return { field: placeOf, value: placeOf(scan), scan };
}
