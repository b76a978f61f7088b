import type { Entry } from '../../journal/model/entry';
import { EntryQuery, type QueryField } from '../../journal/query';
import { type Field, textField, timeField } from '../../journal/query/fields';
import { fieldGroup, ownerGroup } from '../../journal/query/groups';
import type { Selection } from '../../journal/query/selection';
import type { LedgerAccess } from '../ledger-access';

const FIELDS: Record<string, Field> = {
  atMs: timeField,
  kind: textField('kind'),
  currency: textField('currency'),
  counterType: textField('counterType'),
  counterId: textField('counterId'),
  referenceType: textField('referenceType'),
  referenceId: textField('referenceId'),
};

const GROUPS = {
  owner: ownerGroup,
  currency: fieldGroup('currency'),
  book: fieldGroup('counterId'),
};

/**
 * A query for the journal's own entries, which writes nothing. The services' results lack the other
 * side or the running balance, and leave dropped batches out, so they cannot explain a balance.
 */
export function journalOf(access: LedgerAccess, account: Selection['account']): EntryQuery<Entry> {
  return new EntryQuery<Entry>({
    account,
    withHidden: true,
    fields: FIELDS,
    groups: GROUPS,
    summands: {},
    decimals: 0,
    toItem: (entry) => entry,
    read: (steps) => access.read(steps),
  });
}

/** Compares a column that an `Entry` has inside one of its properties. */
export const having = (
  query: EntryQuery<Entry>,
  field: string,
  value: string | null,
): EntryQuery<Entry> => query.where(field as QueryField<Entry>, value);

export const againstBooks = (query: EntryQuery<Entry>): EntryQuery<Entry> =>
  having(query, 'counterType', null);

export const againstBook = (query: EntryQuery<Entry>, name: string): EntryQuery<Entry> =>
  having(againstBooks(query), 'counterId', name);
