import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Entry } from '../../journal/model/entry';
import { EntryQuery, type Page } from '../../journal/query';
import { textField, timeField } from '../../journal/query/fields';
import { csvFormat } from '../../ledger/export/csv.format';
import type { Series } from '../../store/console/balance-points';
import type { LedgerAccess } from '../ledger-access';

const CSV_PAGE_SIZE = 500;

/**
 * A query for the journal's own entries. The services' results lack the other side or the running
 * balance, and leave dropped batches out, so they cannot explain each step of a balance.
 */
export function historyOf(access: LedgerAccess, { account, currency }: Series): EntryQuery<Entry> {
  const query = new EntryQuery<Entry>({
    account,
    withHidden: true,
    fields: { atMs: timeField, kind: textField('kind'), currency: textField('currency') },
    summands: {},
    decimals: 0,
    toItem: (entry) => entry,
    read: (steps) => access.read(steps),
  });
  return currency === null ? query : query.where('currency', currency);
}

async function* csvChunks(query: EntryQuery<Entry>): AsyncGenerator<string> {
  let cursor: string | null = null;
  do {
    const page: Page<Entry> = await query.page({ limit: CSV_PAGE_SIZE, cursor });
    // The header waits for the first page, so that a failure comes before any of the file.
    yield (cursor ? '' : csvFormat.header) + csvFormat.lines(page.items);
    cursor = page.nextCursor;
    // SQLite answers without leaving other requests a turn.
    await nextTurn();
  } while (cursor);
}

/** With the columns of `LedgerService.export`. It reads only as fast as the client does. */
export const csvOf = (query: EntryQuery<Entry>): Readable =>
  Readable.from(csvChunks(query), { objectMode: false });
