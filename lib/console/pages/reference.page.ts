import { Injectable } from '@nestjs/common';
import { compare } from '../../input/compare';
import { Ref } from '../../owners/ref';
import { bookFigures, money } from '../format';
import { BY_PAGE, cursorOf, cursorPager } from '../http/paging';
import { type Answer, notFound, type Page, type Visit } from '../http/visit';
import { ConsoleReader, ITEMS, type LedgerEntry, type Sums } from '../reader/console-reader';
import { mapScanned, SCANNED, Scans } from '../scans';
import { bookOf, type EntryLine, partyOf } from '../views/entry-line';
import {
  BOOK_CELLS,
  BOOK_HEADS,
  EMPTY,
  ENTRIES,
  NAME,
  PAGER,
  partial,
  PARTY,
  template,
  TIME,
} from '../views/partials';
import { type LineMaker, readLines } from './entry-notes';

const PAGE_SIZE = 100;
const MAX_PARTIES = 100;
/** Each costs a statement. */
const MAX_POSTS = 25;

/** A page of a reference's entries, and the totals of every owner and book account in them all. */
interface Story {
  readonly entries: readonly LedgerEntry[];
  readonly nextCursor: string | null;
  readonly owners: readonly Sums[];
  readonly books: readonly Sums[];
}

function sharesOf({ owners, books }: Story, { links }: Visit): object[] {
  return [
    ...owners.map(({ group, debits, credits, decimals }) => ({
      party: partyOf({ ...group, wallet: ITEMS }, links),
      unit: group.currency,
      ...bookFigures(debits, credits, decimals),
    })),
    ...books.map(({ group, debits, credits, decimals }) => ({
      party: bookOf(group.book, ITEMS, links),
      unit: group.currency,
      ...bookFigures(credits, debits, decimals),
    })),
  ];
}

/** A line of this very reference names the other side in its first note instead. */
function toStoryLine(entry: LedgerEntry, reference: Ref, lineOf: LineMaker): EntryLine {
  const line = lineOf(entry);
  if (!entry.item?.reference?.equals(reference)) return line;
  const { type, name, href, bookHref } = line.counter;
  const other = type === undefined ? name : `${type} ${name}`;
  return { ...line, notes: [['against', other, href ?? bookHref], ...line.notes.slice(1)] };
}

/** All balance items on one reference, of every owner, and where their money has gone. */
@Injectable()
export class ReferencePage implements Page {
  constructor(
    private readonly reader: ConsoleReader,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { links } = visit;
    const reference = new Ref(visit.text('type'), visit.text('id'));
    const cursor = cursorOf(visit);
    if (cursor) this.reader.list({ wallet: ITEMS }).checkCursor('asc', cursor);
    const read = await this.scans.getByIndex(['reference', reference, cursor], () =>
      this.read(reference, cursor),
    );
    // An empty result of an earlier scan may be out of date, so it gets a page that shows its age.
    if (read.value?.owners.length === 0 && read.ageMs === undefined) {
      return notFound('No such reference', `No balance item is on ${String(reference)}.`, links);
    }
    const entries = read.value?.entries ?? [];
    const lineOf = await readLines(this.reader, entries, visit);
    const pending = await this.pendingIn(entries, reference, visit);
    const scanned = mapScanned(read, (story) => ({
      shares: sharesOf(story, visit),
      hasMore: Math.max(story.owners.length, story.books.length) === MAX_PARTIES,
      pending,
      entries: entries.map((entry) => toStoryLine(entry, reference, lineOf)),
      pager: cursorPager(visit, story.nextCursor, BY_PAGE, (paging) =>
        links.to('reference', { ...reference, ...paging }),
      ),
    }));
    const body = referenceView({ reference, scanned });
    return { title: `${reference.type} ${reference.id}`, section: 'owners', body };
  }

  /** What is pending on the reference now, for each owner. Undefined if none of it ever was. */
  private async pendingIn(
    entries: readonly LedgerEntry[],
    reference: Ref,
    { links, zone }: Visit,
  ): Promise<object[] | undefined> {
    const dated = entries.filter(
      ({ item, availableAtMs }) => availableAtMs !== null && item?.reference?.equals(reference),
    );
    if (dated.length === 0) return undefined;
    const groups = await this.reader.pendingOf(dated.map(({ owner }) => owner));
    return groups.flatMap(({ owner, amount, batches }) => {
      const entry = dated.find(
        (it) =>
          it.owner.equals(owner) &&
          it.referenceKey === batches[0].referenceKey &&
          it.currency === batches[0].currency,
      );
      if (!entry) return [];
      const until = zone.moment(batches.at(-1)?.untilMs ?? 0);
      return {
        party: partyOf(entry, links),
        amount: money(amount, entry.decimals),
        unit: entry.currency,
        until,
      };
    });
  }

  private async read(reference: Ref, cursor: string | undefined): Promise<Story> {
    const { reader } = this;
    const all = reader.list({ wallet: ITEMS, reference });
    const againstBooks = reader.list({ wallet: ITEMS, reference, book: true });
    const { items, nextCursor } = await all.page('asc', { limit: PAGE_SIZE, cursor });
    // The entry that makes a batch available early has no reference, so it is found by its batch.
    const owners = new Map(
      items.filter((it) => it.kind === 'item').map((it) => [it.transactionId, it.owner]),
    );
    const later = await reader.lookUp('targetId', [...owners.keys()], 10 * PAGE_SIZE);
    const releases = later.filter(
      (it) => it.wasPending && owners.get(it.targetId ?? '')?.equals(it.owner),
    );
    const stepIds = new Set<string>();
    const batches = new Map(items.toReversed().map((it) => [it.transactionId, it]));
    for (const first of [...batches.values()].slice(-MAX_POSTS)) {
      for (const id of await reader.otherStepsOf(first)) if (!batches.has(id)) stepIds.add(id);
    }
    const steps = await reader.lookUp('transactionId', [...stepIds], 10 * PAGE_SIZE);
    // A return's refund leads to the deduct that paid, even if that was in no post with a key.
    const paidIds = steps.flatMap(({ kind, targetId }) =>
      kind === 'refund' || kind === 'reverse' ? (targetId ?? []) : [],
    );
    const paid = await reader.lookUp('id', paidIds);
    // A batch of this reference is among the items already, on this page or another.
    const others = [...new Map([...steps, ...paid].map((it) => [it.id, it])).values()].filter(
      ({ item }) => !item?.reference?.equals(reference),
    );
    return {
      // Ids are in the order of writing, which keeps a batch's two sides together.
      entries: [...items, ...releases, ...others].sort(
        (a, b) => a.atMs - b.atMs || compare(a.id, b.id),
      ),
      nextCursor,
      owners: await all.totals({ by: ['currency', 'owner'], top: MAX_PARTIES }),
      books: await againstBooks.totals({ by: ['currency', 'book'], top: MAX_PARTIES }),
    };
  }
}

const STORY = partial(
  '@story',
  `<% if (!it.shares.length) { %><section class="card"><%~ include('${EMPTY}', { heading: 'No such reference', hint: 'No balance item was on it.' }) %></section><% } else { %>
<section class="card" id="shares">
  <header><h2>Where the money is</h2><p>An owner with a credit balance, Cr, has gained it</p></header>
  <div class="scroll"><table>
    <thead><tr><th>Account</th><th>Currency</th>${BOOK_HEADS}</tr></thead>
    <tbody><% for (const row of it.shares) { %><tr>
      <td><%~ include('${PARTY}', row) %></td><td><%= row.unit %></td><%~ include('${BOOK_CELLS}', row) %>
    </tr><% } %></tbody>
  </table></div>
  <% if (it.hasMore) { %><p class="more">There may be more accounts than these.</p><% } %>
</section>
<% if (it.pending) { %><section class="card" id="pending">
  <header><h2>Pending now</h2><% if (!it.pending.length) { %><p>Nothing. All of it is available.</p><% } %></header>
  <% if (it.pending.length) { %><table class="entries">
    <thead><tr><th>Owner</th><th>Available from</th><th class="num">Pending</th></tr></thead>
    <tbody><% for (const { party, until, amount, unit } of it.pending) { %><tr>
      <td class="about"><%~ include('${PARTY}', { party }) %></td><td class="when"><%~ include('${TIME}', { at: until }) %></td>
      <td class="num amount"><%= amount %> <bdi class="unit"><%= unit %></bdi></td>
    </tr><% } %></tbody>
  </table><% } %>
</section><% } %>
<section class="card" id="story">
  <header><h2>What happened</h2><p>Oldest first, with all that the same posts wrote</p></header>
  <%~ include('${ENTRIES}') %>
  <%~ include('${PAGER}') %>
</section><% } %>`,
);

const referenceView = template(`
<div class="heading"><div>
  <p class="eyebrow">Reference</p>
  <h1><bdi><%= it.reference.type %></bdi> <bdi><%= it.reference.id %></bdi><%~ include('${NAME}', { ...it.reference }) %></h1>
</div></div>
<%~ include('${SCANNED}', { id: 'reference', view: '${STORY}' }) %>`);
