import { CurrencyMismatchException, InvalidQueryException } from '../../errors';
import { NoSurplus } from '../../errors/arguments';
import { show } from '../../errors/show';
import { toNumber } from '../../money/amount';
import { traceCalls } from '../../telemetry/trace-calls';
import type { Entry } from '../model/entry';
import type { DbWork, JournalReader } from '../ports/journal-store';
import { refuse } from './condition';
import { EntryFilter } from './entry-filter';
import type { EntrySource } from './entry-source';
import {
  checkPageOptions,
  fromCursor,
  type Page,
  type PageOptions,
  toCount,
  toCursor,
  toOrder,
  toPageSize,
} from './paging';
import { type Answer, positionOf, type Range, type Selection } from './selection';
import {
  type ExactRow,
  type GroupField,
  totalsOf,
  type TotalsOptions,
  type TotalsRow,
  toTotalsRow,
} from './totals';

/** If every entry has the largest allowed metadata, one page holds 32 MiB of it. */
const STREAM_PAGE_SIZE = 500;

/** Finds entries. One owner's query reaches no other, whatever is OR-ed. Each method returns a copy. */
export class EntryQuery<Item> extends EntryFilter<Item> {
  private readonly range: Range = { order: 'desc' };
  private readonly inheritsMetadata: boolean = false;
  private readonly keepsDropped: boolean = false;

  /** @internal */
  constructor(private readonly source: EntrySource<Item>) {
    super(source.fields);
  }

  /** Oldest first (`asc`), or newest first, which is the default. */
  @NoSurplus("Entries are ordered by time: pass 'asc' or 'desc' alone.", InvalidQueryException)
  order(order: 'asc' | 'desc'): this {
    return this.within({ order: toOrder(order) });
  }

  /** Takes at most `count` entries. */
  limit(count: number): this {
    return this.within({ limit: toCount(count, 'limit') });
  }

  /** Skips `count` entries. The database still reads them, so `page()` is better for long lists. */
  offset(count: number): this {
    return this.within({ offset: toCount(count, 'offset') });
  }

  /**
   * Lets conditions and groups use, for an entry without metadata, that of the entry that it
   * follows, which its `targetId` names. The results still show their own metadata.
   */
  inheritMetadata(): this {
    return this.with({ inheritsMetadata: true });
  }

  /**
   * Keeps the items of dropped batches, and adds the opposite entries that cancel them, under the
   * same `batchId`. The totals are then those of the trial balance. Credits have nothing to add.
   */
  @NoSurplus('To leave dropped items out, do not call it.', InvalidQueryException)
  withDropped(): this {
    return this.with({ keepsDropped: true });
  }

  /** Every entry that matches, unless there is a `limit`. */
  get(): Promise<Item[]> {
    return this.items();
  }

  /** @internal `get()` as part of another call, which has its own span. */
  async items(): Promise<Item[]> {
    return this.toItems(await this.entries());
  }

  /** The first entry of `get()`, or null. */
  async first(): Promise<Item | null> {
    const [item] = await this.limit(Math.min(this.range.limit ?? 1, 1)).items();
    return item ?? null;
  }

  /** How many entries `get()` would return. */
  async count(): Promise<number> {
    return (await this.read((it, selection) => it.sum(selection))).count;
  }

  /**
   * Adds up the entries that `get()` would return, exactly. Amounts have no sign, so filter by
   * `type` or `direction` first. Balance items must be in one currency.
   */
  async sum(
    field: keyof Item & ('amount' | 'convertedAmount') = 'amount' as never,
  ): Promise<number> {
    const { summands, decimals } = this.source;
    const summand = Object.entries(summands).find(([name]) => name === field)?.[1];
    if (!summand) {
      refuse(`${show(field)} cannot be summed. Use one of: ${Object.keys(summands).join(', ')}.`);
    }
    const totals = await this.read((it, selection) => it.sum(selection, summand));
    if (!totals.mixedCurrencies) return toNumber(totals.sum, decimals);
    const fix =
      field === 'amount'
        ? "Add where('currency', …), or use sum('convertedAmount')"
        : "Add where('balanceCurrency', …)";
    throw new CurrencyMismatchException(
      `Amounts in ${totals.mixedCurrencies.join(' and ')} cannot be added up. ${fix}.`,
    );
  }

  /**
   * Adds up the entries that `get()` would return, by period and group. Rows come in order of period.
   * Balance items are also grouped by `balanceCurrency`, and add their converted amounts.
   */
  @NoSurplus('Pass one object: { every, timeZone, by, top, rankBy }.', InvalidQueryException)
  async totals<Key extends GroupField<Item> = never>(
    options?: TotalsOptions<Key>,
  ): Promise<TotalsRow<Item, Key>[]> {
    const rows = await this.exactTotals(options ?? {});
    return rows.map((row) => toTotalsRow(row, this.source.decimals) as TotalsRow<Item, Key>);
  }

  /** @internal */
  exactTotals(options: TotalsOptions<string>): Promise<ExactRow[]> {
    return totalsOf(this.source, this.selection(), options);
  }

  /**
   * One page. Entries that are written meanwhile never make a later page repeat or skip an earlier one.
   * Among all owners, such an entry can itself land behind the cursor.
   */
  @NoSurplus('Pass one object: { limit, cursor }.', InvalidQueryException)
  async page(options?: PageOptions): Promise<Page<Item>> {
    const { account } = this.source;
    const { order } = this.range;
    const { cursor = null, limit = this.range.limit } = checkPageOptions(options ?? {});
    const size = toPageSize(limit);
    const start = cursor === null ? {} : { after: fromCursor(account, order, cursor), offset: 0 };

    const entries = await this.within({ ...start, limit: size + 1 }).entries();
    const last = entries.length > size ? entries[size - 1] : undefined;
    return {
      items: this.toItems(entries.slice(0, size)),
      nextCursor: last ? toCursor(account, order, positionOf(last)) : null,
    };
  }

  /** The entries of `get()`, read a page at a time. It holds no connection between pages. */
  async *stream(): AsyncIterableIterator<Item> {
    let start: Partial<Range> = {};
    for (let left = this.range.limit ?? Infinity; left > 0; left -= STREAM_PAGE_SIZE) {
      const limit = Math.min(left, STREAM_PAGE_SIZE);
      const entries = await this.within({ ...start, limit }).entries();
      for (const entry of entries) yield this.source.toItem(entry);
      if (entries.length < limit) return;
      start = { after: positionOf(entries.at(-1) as Entry), offset: 0 };
    }
  }

  private within(range: Partial<Range>): this {
    return this.with({ range: { ...this.range, ...range } });
  }

  private selection(): Selection {
    const { account, withHidden } = this.source;
    const { range, inheritsMetadata, keepsDropped: withDropped } = this;
    const condition = this.clauses.toCondition();
    return { ...range, account, withHidden, withDropped, inheritsMetadata, condition };
  }

  private read<Result extends Answer>(
    work: (reader: JournalReader, selection: Selection) => DbWork<Result>,
  ): Promise<Result> {
    const selection = this.selection();
    return this.source.read((reader) => work(reader, selection), selection);
  }

  private async entries(): Promise<Entry[]> {
    return (await this.read((it, selection) => it.select(selection))).entries;
  }

  private toItems(entries: readonly Entry[]): Item[] {
    return entries.map((entry) => this.source.toItem(entry));
  }
}

const CALLS = ['get', 'first', 'count', 'sum', 'totals', 'page', 'stream'] as const;
traceCalls<EntryQuery<unknown>>(EntryQuery, 'query', CALLS, (query) => query['source'].wallet);
