import { Injectable } from '@nestjs/common';
import { compare } from '../../input/compare';
import { Ref } from '../../owners/ref';
import { bookFigures } from '../format';
import { type Answer, notFound, type Page, type Visit } from '../http/visit';
import { ConsoleReader, ITEMS, type LedgerEntry, type Sums } from '../reader/console-reader';
import { mapScanned, SCANNED, Scans } from '../scans';
import { bookOf, type EntryLine, partyOf, toEntryLine } from '../views/entry-line';
import {
  BOOK_CELLS,
  BOOK_HEADS,
  EMPTY,
  ENTRIES,
  NAME,
  PAGER,
  pagerOf,
  partial,
  PARTY,
  template,
} from '../views/partials';

const PAGE_SIZE = 100;
const MAX_PARTIES = 100;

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

/** Every line here is for the same reference, so its first note names the other side instead. */
function toStoryLine(entry: LedgerEntry, visit: Visit): EntryLine {
  const line = toEntryLine(entry, visit);
  if (!entry.item) return line;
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
    const cursor = visit.text('cursor') || undefined;
    if (cursor) this.reader.list({ wallet: ITEMS }).checkCursor('asc', cursor);
    const read = await this.scans.getByIndex(['reference', reference, cursor], () =>
      this.read(reference, cursor),
    );
    // An empty result of an earlier scan may be out of date, so it gets a page that shows its age.
    if (read.value?.owners.length === 0 && read.ageMs === undefined) {
      return notFound('No such reference', `No balance item is on ${String(reference)}.`, links);
    }
    const at = (to?: string): string => links.to('reference', { ...reference, cursor: to });
    const scanned = mapScanned(read, (story) => ({
      shares: sharesOf(story, visit),
      hasMore: Math.max(story.owners.length, story.books.length) === MAX_PARTIES,
      entries: story.entries.map((entry) => toStoryLine(entry, visit)),
      pager: pagerOf({
        'First page': cursor && at(),
        'Next page': story.nextCursor && at(story.nextCursor),
      }),
    }));
    const body = referenceView({ reference, scanned });
    return { title: `${reference.type} ${reference.id}`, section: 'owners', body };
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
    return {
      // Ids are in the order of writing, which keeps a batch's two sides together.
      entries: [...items, ...releases].sort((a, b) => a.atMs - b.atMs || compare(a.id, b.id)),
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
<section class="card" id="story">
  <header><h2>What happened</h2><p>Oldest first</p></header>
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
