import { Readable } from 'node:stream';
import { nextTurn } from '../../errors/next-turn';
import type {
  Direction,
  EntryFilter,
  Operator,
  Page,
  PageOptions,
  QueryValue,
  TotalsOptions,
} from '../..';
import { type Account, accountOf, ITEMS } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { QueryField } from '../../journal/query/entry-filter';
import { any, compare, type Condition } from '../../journal/query/condition';
import { EntryQuery } from '../../journal/query/entry-query';
import {
  effectiveTimeField,
  type Field,
  ownerField,
  textField,
  timeField,
} from '../../journal/query/entry-source';
import { fromCursor, toCursor } from '../../journal/query/paging';
import type { Ref } from '../../owners/ref';
import { type Cell, csvFormat, csvRows } from '../../reports/export/csv.format';
import { matchingIds } from '../../store/console/entry-search';
import type { SqlReader } from '../../store/journal/sql-reader';
import { type LedgerEntry, type Series, toLedgerEntry } from './rows';

/** Which entries to list. A field that is left out does not narrow the list. */
export interface EntrySelection extends Partial<Series> {
  readonly wallet: string;
  readonly reference?: Ref;
  /** An owner's reference, as an entry has it. Its index is always there. */
  readonly referenceKey?: string;
  /** Among all owners, only the movements of those of this type. */
  readonly ownerType?: string;
  /** The book accounts on the other side, or `true` for any. */
  readonly book?: readonly string[] | true;
  /** The other side is any owner, or this book account. */
  readonly ownerOrBook?: string;
  readonly kind?: string;
  readonly direction?: Direction;
  /** Whether a price was paid for it. */
  readonly isSold?: boolean;
  /** It has one of these figures of revenue, in a currency that has been checked. */
  readonly revenue?: { readonly figures: readonly string[]; readonly currency: string };
  /** The period goes by effective dates, and not by the times of booking. */
  readonly isEffective?: boolean;
  /** The period includes both its ends. */
  readonly fromMs?: number;
  readonly toMs?: number;
  readonly metadata?: <Filter extends EntryFilter<unknown>>(filter: Filter) => Filter;
}

/** A row of totals in minor units. `group` has only the keys that the totals were grouped by. */
export interface Sums extends Record<'credits' | 'debits', bigint> {
  readonly periodMs: number | null;
  readonly group: { owner: Ref; currency: string | null; book: string; kind: string };
  readonly count: number;
  readonly decimals: number;
}

export type Read = <Result>(work: (reader: SqlReader) => DbWork<Result>) => Promise<Result>;

const CSV_PAGE_SIZE = 500;

const hasRevenue = (keys: readonly string[], isSet = true): Condition => ({
  test: 'data',
  keys: ['revenue', ...keys],
  isSet,
});

/** Lets `where` take a condition that no field of a result stands for. */
const AS_GIVEN: Field = {
  where: (_operator, it) => it as Condition,
  columns: [],
  read: () => null,
};

const FIELDS: Record<string, Field> = {
  owner: ownerField,
  atMs: timeField,
  effectiveAtMs: effectiveTimeField,
  condition: AS_GIVEN,
  direction: textField('direction'),
  kind: textField('kind'),
  currency: textField('currency'),
  counterType: textField('counterType'),
  book: textField('counterId'),
  referenceKey: textField('referenceKey'),
  referenceType: textField('referenceType'),
  referenceId: textField('referenceId'),
};

function narrow(all: EntryQuery<Entry>, selection: EntrySelection): EntryQuery<Entry> {
  const { currency, reference, book, kind, direction, isSold, revenue, fromMs, toMs } = selection;
  const { ownerOrBook } = selection;
  const time = selection.isEffective && selection.wallet === ITEMS ? 'effectiveAtMs' : 'atMs';
  const tests: [field: string, operator: Operator, value: unknown][] = [
    ['currency', '=', currency ?? undefined],
    ['referenceKey', '=', selection.referenceKey],
    ['referenceId', '=', reference?.id],
    ['referenceType', '=', reference?.type],
    ['counterType', '=', book && null],
    [
      'condition',
      '=',
      ownerOrBook &&
        any({ test: 'set', field: 'counterType' }, compare('counterId', '=', ownerOrBook)),
    ],
    ['kind', '=', kind],
    ['direction', '=', direction],
    ['condition', '=', isSold === undefined ? undefined : hasRevenue(['sold'], isSold)],
    [
      'condition',
      '=',
      revenue && any(...revenue.figures.map((it) => hasRevenue([it, revenue.currency]))),
    ],
    [time, '>=', fromMs === undefined ? undefined : new Date(fromMs)],
    [time, '<=', toMs === undefined ? undefined : new Date(toMs)],
  ];
  // An `Entry` has some of these columns inside its properties, so `QueryField` lacks them.
  let query = typeof book === 'object' ? all.whereIn('book' as QueryField<Entry>, book) : all;
  for (const [field, operator, value] of tests) {
    if (value !== undefined)
      query = query.where(field as QueryField<Entry>, operator, value as QueryValue);
  }
  return selection.metadata?.(query) ?? query;
}

interface Csv {
  readonly header: string;
  lines(entries: readonly Entry[]): string;
}

async function* csvChunks(query: EntryQuery<Entry>, format: Csv): AsyncGenerator<string> {
  let cursor: string | null = null;
  do {
    const page: Page<Entry> = await query.page({ limit: CSV_PAGE_SIZE, cursor });
    // The header waits for the first page, so that a failure comes before any of the file.
    yield (cursor ? '' : format.header) + format.lines(page.items);
    cursor = page.nextCursor;
    // SQLite answers synchronously, so other requests would otherwise get no turn.
    await nextTurn();
  } while (cursor);
}

/** A query of the journal's own entries, with those that the services hide. It writes nothing. */
export class EntryList {
  private readonly account: Account | Pick<EntrySelection, 'wallet' | 'ownerType'>;
  private readonly query: EntryQuery<Entry>;

  constructor(
    selection: EntrySelection,
    private readonly read: Read,
  ) {
    const { owner, wallet, ownerType } = selection;
    this.account = owner ? accountOf(owner, wallet) : { wallet, ownerType };
    const all = new EntryQuery<Entry>({
      account: this.account,
      withHidden: ownerType === undefined,
      hasEffectiveDates: wallet === ITEMS,
      fields: FIELDS,
      summands: {},
      decimals: 0,
      toItem: (entry) => entry,
      read,
    });
    this.query = narrow(ownerType === undefined ? all : all.withDropped(), selection);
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

  totals(options: TotalsOptions<keyof Sums['group']>): Promise<Sums[]> {
    return this.query.exactTotals(options) as Promise<Sums[]>;
  }

  /** Those of the ids whose entries meet the selection's conditions. */
  async matching(ids: readonly string[]): Promise<string[]> {
    if (ids.length === 0) return [];
    return this.read((it) => matchingIds(it, ids, this.query.clauses.toCondition()));
  }

  /** Oldest first, by default with the columns of `LedgerService.export`. It keeps pace with the client. */
  csv(own?: { header: string; cellsOf(entry: LedgerEntry): Cell[] }): Readable {
    const format: Csv = own
      ? { ...own, lines: (all) => csvRows(all.map((it) => own.cellsOf(toLedgerEntry(it)))) }
      : csvFormat;
    return Readable.from(csvChunks(this.query.order('asc'), format), { objectMode: false });
  }
}
