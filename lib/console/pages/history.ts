import type { Entry } from '../../journal/entry';
import { EntryQuery } from '../../journal/query';
import { textField, timeField } from '../../journal/query/fields';
import type { Series } from '../../store/console/balance-points';
import type { LedgerAccess } from '../ledger-access';

/**
 * A query for the journal's own entries. The services' results lack the other side or the running
 * balance, and leave dropped batches out, so they cannot explain each step of a balance.
 */
export function historyOf(access: LedgerAccess, { account, currency }: Series): EntryQuery<Entry> {
  const query = new EntryQuery<Entry>({
    account,
    withDropped: true,
    fields: { atMs: timeField, currency: textField('currency') },
    summands: {},
    decimals: 0,
    toItem: (entry) => entry,
    read: (steps) => access.read(steps),
  });
  return currency === null ? query : query.where('currency', currency);
}
