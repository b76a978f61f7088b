import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Entry } from '../../journal/model/entry';
import type { EntryQuery, Page } from '../../journal/query';
import { csvFormat } from '../../ledger/export/csv.format';
import type { Series } from '../../store/console/balance-points';
import type { LedgerAccess } from '../ledger-access';
import { journalOf } from './journal-query';

const CSV_PAGE_SIZE = 500;

export function historyOf(access: LedgerAccess, { account, currency }: Series): EntryQuery<Entry> {
  const query = journalOf(access, account);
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
