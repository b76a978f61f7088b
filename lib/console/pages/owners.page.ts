import { Injectable } from '@nestjs/common';
import type { Ref } from '../../owners/ref';
import { count, money, shorten, unitLabel } from '../format';
import { BY_PAGE, cursorOf, cursorPager } from '../http/paging';
import type { Answer, Page, Visit } from '../http/visit';
import { OwnerLookup } from '../owner-directory';
import {
  ConsoleReader,
  type LedgerEntry,
  type OwnerRange,
  type OwnerSummary,
  type SearchResult,
} from '../reader/console-reader';
import { mapScanned, SCANNED, type Scanned, Scans } from '../scans';
import { type EntryLine, toEntryLine } from '../views/entry-line';
import { EMPTY, ENTRIES, PAGER, partial, PARTY, template, TIME } from '../views/partials';

const MAX_ENTRIES = 25;
const PAGE_SIZE = 25;
/** Listing a type costs a statement. An owner of an unlisted type is still found as `type:id`. */
const MAX_TYPES = 100;
const SEARCH_FAILED =
  'The application’s search failed, so only owners that match by id are listed. Its log has the cause.';
const TOO_MANY = `The application’s search found more than the ${PAGE_SIZE} owners listed first. Type more to narrow it.`;

interface Finds {
  references: { type: string; id: string; href: string }[];
  entries: EntryLine[];
  hasMore: boolean;
}

function toFinds({ references, entries }: SearchResult, text: string, visit: Visit): Finds {
  const distinct = [...new Map(entries.map((entry) => [entry.id, entry])).values()];
  const lineOf = (entry: LedgerEntry): EntryLine => {
    const line = toEntryLine(entry, visit);
    if (!entry.idempotencyKey?.endsWith(text)) return line;
    return { ...line, notes: [['key', shorten(entry.idempotencyKey, 50)], ...line.notes] };
  };
  return {
    references: references.map((it) => ({ ...it, href: visit.links.reference(it) })),
    entries: distinct
      .sort((a, b) => b.atMs - a.atMs)
      .slice(0, MAX_ENTRIES)
      .map(lineOf),
    hasMore: distinct.length > MAX_ENTRIES,
  };
}

/** Text can be the start of an id, or `type:id` or `type id`; an id may contain either sign. */
function rangesOf(text: string, types: readonly string[]): OwnerRange[] {
  const ranges = new Map(types.map((type) => [type, text]));
  for (const { index } of text.slice(0, 256).matchAll(/[: ]/g)) {
    const typed = text.slice(0, index);
    const type = ranges.has(typed)
      ? typed
      : (types.find((it) => it.toLowerCase() === typed.toLowerCase()) ?? typed);
    const mayBeUnlisted = types.length === MAX_TYPES && type !== '';
    if (ranges.has(type) || mayBeUnlisted) ranges.set(type, text.slice(index + 1).trim());
  }
  return Array.from(ranges, ([type, prefix]) => ({ type, prefix }));
}

const toCursor = ({ type, id }: Ref): string => Buffer.from(`${type}\0${id}`).toString('base64url');

function resume(ranges: OwnerRange[], cursor = ''): OwnerRange[] {
  const [type, afterId = ''] = Buffer.from(cursor, 'base64url').toString().split('\0');
  const index = ranges.findIndex((range) => range.type === type);
  const [first, ...rest] = ranges.slice(Math.max(index, 0));
  return first && index >= 0 ? [{ ...first, afterId }, ...rest] : ranges;
}

function toOwnerLine(
  { owner, holdings, entryCount, lastAtMs }: OwnerSummary,
  { links, zone }: Visit,
): object {
  return {
    owner: { type: owner.type, name: owner.id, href: links.owner(owner) },
    balances: holdings.map((holding) => ({
      href: links.account(holding),
      amount: money(holding.amount, holding.decimals),
      unit: unitLabel(holding.unit),
    })),
    entries: count(entryCount),
    // The application's search can find an owner that has no entries.
    lastAt: lastAtMs === null ? null : zone.moment(lastAtMs),
  };
}

/** The search: owners by their id or through the application, and whatever else the text names. */
@Injectable()
export class OwnersPage implements Page {
  constructor(
    private readonly reader: ConsoleReader,
    private readonly directory: OwnerLookup,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { reader } = this;
    const { links } = visit;
    const [q, type] = [visit.text('q').trim(), visit.text('type')];
    const transactionId = await reader.transactionIdOf(q);
    if (transactionId) return { location: links.transaction(transactionId) };

    const types = await reader.ownerTypes(MAX_TYPES);
    const cursor = cursorOf(visit);
    const ranges = resume(rangesOf(q, type ? [type] : types), cursor);
    const found = await reader.ownersIn(ranges, PAGE_SIZE + 1);
    const byId = found.slice(0, PAGE_SIZE);
    const { others, warning } = await this.search(cursor ? '' : q, type, ranges);
    const owners = await reader.summaries([...others, ...byId]);

    const last = found.length > PAGE_SIZE ? byId.at(-1) : undefined;
    const elsewhere = q && !type && !cursor ? await this.findEntries(q, visit) : undefined;
    const body = ownersView({
      finds: elsewhere?.finds,
      searchAll: elsewhere?.isWhole === false ? links.to('owners', { q, all: '1' }) : undefined,
      action: links.to('owners'),
      q,
      type,
      warning,
      hasDirectory: this.directory.canSearch,
      types: type && !types.includes(type) ? [...types, type] : types,
      owners: owners.map((owner) => toOwnerLine(owner, visit)),
      pager: cursorPager(visit, last && toCursor(last), BY_PAGE, (paging) =>
        links.to('owners', { q, type, ...paging }),
      ),
    });
    return { title: 'Owners', section: 'owners', body };
  }

  /** On a large ledger, what has no index is searched only if the visit asks for it. */
  private async findEntries(
    text: string,
    visit: Visit,
  ): Promise<{ finds: Scanned<Finds>; isWhole: boolean }> {
    const { reader, scans } = this;
    const isWhole = !!visit.text('all') || !(await scans.isLedgerLarge());
    const limit = MAX_ENTRIES + 1;
    const scanned = isWhole
      ? await scans.get(['search all', text], () => reader.search(text, 'all', limit))
      : await scans.getByIndex(['search', text], () => reader.search(text, 'indexed', limit));
    return { finds: mapScanned(scanned, (found) => toFinds(found, text, visit)), isWhole };
  }

  /** Asks the application. It leaves out owners that match by id, since a page lists them anyway. */
  private async search(
    text: string,
    type: string,
    ranges: readonly OwnerRange[],
  ): Promise<{ others: Ref[]; warning?: string }> {
    const found = await this.directory.search(text);
    if (!found) return { others: [], warning: SEARCH_FAILED };
    const matchesById = (owner: Ref): boolean =>
      ranges.some((range) => range.type === owner.type && owner.id.startsWith(range.prefix));
    const others = found.filter((owner) => (!type || owner.type === type) && !matchesById(owner));
    return {
      others: others.slice(0, PAGE_SIZE),
      warning: others.length > PAGE_SIZE ? TOO_MANY : undefined,
    };
  }
}

const FINDS = partial(
  '@finds',
  `<% if (it.references.length) { %><section class="card" id="references">
  <header><h2>References</h2></header>
  <% for (const { type, id, href } of it.references) { %>
    <p class="more"><a href="<%= href %>"><bdi><%= type %></bdi> <bdi><%= id %></bdi></a></p>
  <% } %>
</section><% } %>
<% if (it.entries.length) { %><section class="card" id="found">
  <header><h2>Entries</h2><p>With this in their key, metadata or description</p></header>
  <%~ include('${ENTRIES}') %>
  <% if (it.hasMore) { %><p class="more">There are more than these.</p><% } %>
</section><% } %>`,
);

const ownersView = template(`
<div class="heading"><div>
  <h1>Owners</h1>
  <p>Everyone who has a wallet or balance items.</p>
</div></div>
<section class="card">
  <form class="filter" action="<%= it.action %>">
    <label class="grow">Start of an id, or other text
      <input type="search" name="q" value="<%= it.q %>" placeholder="42, user 42, order 7 or ch_123" aria-describedby="takes"
        autocomplete="off" autocapitalize="off" spellcheck="false"></label>
    <label>Type
      <select name="type">
        <option value="">Any</option>
        <% for (const type of it.types) { %>
          <option value="<%= type %>" <%= type === it.type ? 'selected' : '' %>><%= type %></option>
        <% } %>
      </select></label>
    <button class="primary">Search</button>
    <p class="age hint" id="takes">It takes the start of an owner’s id<%= it.hasDirectory ? ', whatever your application finds owners by' : '' %>, a reference, an idempotency key, a metadata value, words of a description, or any id of the ledger’s.</p>
  </form>
  <% if (it.warning) { %><p class="notice" role="status"><%= it.warning %></p><% } %>
  <% if (it.owners.length) { %>
    <table class="entries owners">
      <thead><tr>
        <th>Owner</th><th>Last entry</th><th class="num">Entries</th><th class="num">Balances</th>
      </tr></thead>
      <tbody><% for (const row of it.owners) { %><tr>
        <td class="about"><%~ include('${PARTY}', { party: row.owner }) %></td>
        <td class="when"><% if (row.lastAt) { %><%~ include('${TIME}', { at: row.lastAt }) %><% } else { %><span class="soft">No entries</span><% } %></td>
        <td class="num wide-only"><%= row.entries %></td>
        <td class="num amount"><% for (const { href, amount, unit } of row.balances) { %>
          <a href="<%= href %>"><%= amount %> <bdi class="unit"><%= unit %></bdi></a>
        <% } %></td>
      </tr><% } %></tbody>
    </table>
  <% } else if (it.finds && (it.searchAll || !it.finds.value || it.finds.value.references.length + it.finds.value.entries.length)) { %>
    <p class="more">No owner matches.</p>
  <% } else if (it.q || it.type) { %>
    <%~ include('${EMPTY}', {
      heading: 'Nothing matches',
      hint: 'Ids, keys and metadata values must be in the same letter case, and only an owner’s id can be cut short.',
    }) %>
  <% } else { %>
    <%~ include('${EMPTY}', { heading: 'No owners yet', hint: 'An owner appears here with its first entry.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>
<% if (it.finds) { %><%~ include('${SCANNED}', { id: 'finds', view: '${FINDS}', scanned: it.finds }) %><% } %>
<% if (it.searchAll) { %><section class="card" id="further"><header>
  <div>The ledger is large, so descriptions, the ends of keys, and metadata without an index have not been searched yet.</div>
  <a class="button primary" href="<%= it.searchAll %>">Search further</a>
</header></section><% } %>`);
