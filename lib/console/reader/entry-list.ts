import { Readable } from 'node:stream';
import { nextTurn } from '../../errors/next-turn';
import type { EntryFilter, PageOptions, TotalsOptions } from '../..';
import { type Account, accountOf } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { QueryField } from '../../journal/query/entry-filter';
import { EntryQuery, type Page } from '../../journal/query/entry-query';
import { type Field, ownerField, textField, timeField } from '../../journal/query/entry-source';
import { fromCursor, toCursor } from '../../journal/query/paging';
import type { Ref } from '../../owners/ref';
import { csvFormat } from '../../reports/export/csv.format';
import { matchingIds } from '../../store/console/entry-search';
import type { SqlReader } from '../../store/journal/sql-reader';
import { type LedgerEntry, type Series, toLedgerEntry } from './rows';

/** Which entries to list. A field that is left out does not narrow the list. */
export interface EntrySelection extends Partial<Series> {
  readonly wallet: string;
  readonly reference?: Ref;
  /** The book account on the other side, or `true` for any. */
  readonly book?: string | true;
  readonly kind?: string;
  /** The period includes both its ends. */
  readonly fromMs?: number;
  readonly toMs?: number;
  readonly metadata?: <Filter extends EntryFilter<unknown>>(filter: Filter) => Filter;
}

/** A row of totals in minor units. `group` has only the keys that the totals were grouped by. */
export interface Sums extends Record<'credits' | 'debits', bigint> {
  readonly periodMs: number | null;
  readonly group: { owner: Ref; currency: string | null; book: string };
  readonly count: number;
  readonly decimals: number;
}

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
export class EntryList {
  private readonly account: Account | { wallet: string };
  private readonly query: EntryQuery<Entry>;

  constructor(
    selection: EntrySelection,
    private readonly read: Read,
  ) {
    const { owner, wallet } = selection;
    this.account = owner ? accountOf(owner, wallet) : { wallet };
    const all = new EntryQuery<Entry>({
      account: this.account,
      withHidden: true,
      fields: FIELDS,
      summands: {},
      decimals: 0,
      toItem: (entry) => entry,
      read,
    });
    this.query = narrow(all, selection);
  }

  async page(order: 'asc' | 'desc', options: PageOptions): Promise<Page<LedgerEntry>> {
    const { items, nextCursor } = await this.query.order(order).page(options);
    return { items: items.map(toLedgerEntry), nextCursor };
  }

  /** Throws unless `page` would take the cursor. */
  checkCursor(order: 'asc' | 'desc', cursor: string): void {
    fromCursor(this.account, order, cursor);
  }

  cursorAfter(order: 'asc' | 'desc', entry: LedgerEntry): string {
    const { ownerKey } = accountOf(entry.owner, entry.wallet);
    return toCursor(this.account, order, { ...entry, ownerKey });
  }

  totals(options: TotalsOptions<keyof Sums['group']>, topBy?: 'net'): Promise<Sums[]> {
    return this.query.exactTotals(options, topBy) as Promise<Sums[]>;
  }

  /** Those of the ids whose entries meet the selection's conditions. */
  async matching(ids: readonly string[]): Promise<string[]> {
    if (ids.length === 0) return [];
    return this.read((it) => matchingIds(it, ids, this.query.clauses.toCondition()));
  }

  /** Oldest first, with the columns of `LedgerService.export`. It keeps pace with the client. */
  csv(): Readable {
    return Readable.from(csvChunks(this.query.order('asc')), { objectMode: false });
  }
}
