import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { accountOf } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { QueryField } from '../../journal/query/entry-filter';
import { EntryQuery, type Page } from '../../journal/query/entry-query';
import { type Field, ownerField, textField, timeField } from '../../journal/query/entry-source';
import { fromCursor, toCursor } from '../../journal/query/paging';
import { csvFormat } from '../../reports/export/csv.format';
import { matchingIds } from '../../store/console/entry-search';
import type { SqlReader } from '../../store/journal/sql-reader';
import type { EntryList, EntrySelection, Sums } from './console-reader';
import { toLedgerEntry } from './rows';

export type Read = <Result>(work: (reader: SqlReader) => DbWork<Result>) => Promise<Result>;

const CSV_PAGE_SIZE = 500;

const FIELDS: Record<string, Field> = {
  owner: ownerField,
  atMs: timeField,
  kind: textField('kind'),
  currency: textField('currency'),
  counterType: textField('counterType'),
  book: textField('counterId'),
  referenceType: textField('referenceType'),
  referenceId: textField('referenceId'),
};

function narrow(all: EntryQuery<Entry>, selection: EntrySelection): EntryQuery<Entry> {
  const { currency, reference, book, kind, fromMs, toMs, metadata } = selection;
  const columns = {
    currency: currency ?? undefined,
    referenceId: reference?.id,
    referenceType: reference?.type,
    counterType: book === undefined ? undefined : null,
    book: book === true ? undefined : book,
    kind,
  };
  let query = all;
  for (const [column, value] of Object.entries(columns)) {
    // An `Entry` has some of these columns inside its properties, so `QueryField` lacks them.
    if (value !== undefined) query = query.where(column as QueryField<Entry>, value);
  }
  if (fromMs !== undefined) query = query.where('atMs', '>=', new Date(fromMs));
  if (toMs !== undefined) query = query.where('atMs', '<=', new Date(toMs));
  return metadata ? metadata(query) : query;
}

async function* csvChunks(query: EntryQuery<Entry>): AsyncGenerator<string> {
  let cursor: string | null = null;
  do {
    const page: Page<Entry> = await query.page({ limit: CSV_PAGE_SIZE, cursor });
    // The header waits for the first page, so that a failure comes before any of the file.
    yield (cursor ? '' : csvFormat.header) + csvFormat.lines(page.items);
    cursor = page.nextCursor;
    // SQLite answers synchronously, so other requests would otherwise get no turn.
    await nextTurn();
  } while (cursor);
}

/** A query of the journal's own entries, with those that the services hide. It writes nothing. */
export function listEntries(selection: EntrySelection, read: Read): EntryList {
  const { owner, wallet } = selection;
  const account = owner ? accountOf(owner, wallet) : { wallet };
  const all = new EntryQuery<Entry>({
    account,
    withHidden: true,
    fields: FIELDS,
    summands: {},
    decimals: 0,
    toItem: (entry) => entry,
    read,
  });
  const query = narrow(all, selection);
  return {
    async page(order, options) {
      const { items, nextCursor } = await query.order(order).page(options);
      return { items: items.map(toLedgerEntry), nextCursor };
    },
    checkCursor: (order, cursor) => void fromCursor(account, order, cursor),
    cursorAfter: (order, entry) =>
      toCursor(account, order, { ...entry, ownerKey: accountOf(entry.owner, wallet).ownerKey }),
    totals: (options, topBy) => query.exactTotals(options, topBy) as Promise<Sums[]>,
    matching: async (ids) =>
      ids.length > 0 ? read((it) => matchingIds(it, ids, query.clauses.toCondition())) : [],
    csv: () => Readable.from(csvChunks(query.order('asc')), { objectMode: false }),
  };
}
