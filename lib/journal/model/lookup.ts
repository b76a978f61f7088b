import type { Account } from './account';
import type { Entry } from './entry';
import { grantIdOf, type GrantSlice } from './terms';

export type IndexedField = 'id' | 'transactionId' | 'targetId' | 'referenceKey' | 'requestKey';

/** Entries by the value of one field. */
export interface Lookup {
  /** 'maker' and 'expiry' find a grant's entries, through the account's own order. */
  readonly field: IndexedField | 'maker' | 'expiry';
  readonly value: string;
  /** Of the stored entries, asks only for the first balance item that has not been dropped. */
  readonly firstItemOnly?: boolean;
  readonly of?: { readonly account: Account; readonly grant: GrantSlice };
}

export const byTransaction = (value: string): Lookup => ({ field: 'transactionId', value });

/** The entry that made a grant. It costs as much as the account has entries since. */
export const makerOf = (account: Account, grant: GrantSlice): Lookup => ({
  field: 'maker',
  value: `${grant.grantSeq}/${account.id}`,
  of: { account, grant },
});

/** At least those that expired a grant's credit once its time had come, at a like cost. */
export const expiriesOf = (account: Account, grant: GrantSlice): Lookup => ({
  field: 'expiry',
  value: `${grantIdOf(grant)}/${account.id}`,
  of: { account, grant },
});

export function valueOf(entry: Entry, field: Lookup['field']): string | null {
  if (field === 'maker') return `${entry.seq}/${entry.account.id}`;
  if (field !== 'expiry') return entry[field];
  const grant = entry.kind === 'expire' ? entry.terms?.parts[0] : undefined;
  return grant ? expiriesOf(entry.account, grant).value : null;
}
