import type { Moment } from '../format';
import type { EntryLine, Party } from '../pages/entry-line';
import type { Scanned } from '../scans';
import { EMPTY, ENTRIES, type Link, PAGER, PARTY, TIME } from './partials';
import { SCANNED } from './scanned.view';
import { partial, template } from './template';

export interface OwnerLine {
  owner: Party;
  balances: { href: string; amount: string; unit: string }[];
  entries: string;
  /** Null if the application found an owner that has no entries. */
  lastAt: Moment | null;
}

export interface Finds {
  references: { type: string; id: string; href: string }[];
  entries: EntryLine[];
  hasMore: boolean;
}

interface Owners {
  finds: Scanned<Finds> | undefined;
  /** Set if metadata without an index was left out. */
  searchAll: string | undefined;
  action: string;
  q: string;
  type: string;
  types: string[];
  /** Why the list is incomplete. */
  warning?: string;
  owners: OwnerLine[];
  pager: Link[];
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
  <header><h2>Entries</h2><p>With this idempotency key or metadata value</p></header>
  <%~ include('${ENTRIES}') %>
  <% if (it.hasMore) { %><p class="more">There are more than these.</p><% } %>
</section><% } %>`,
);

export const ownersView = template<Owners>(`
<div class="heading"><div>
  <h1>Owners</h1>
  <p>Everyone who has a wallet or balance items.</p>
</div></div>
<section class="card">
  <form class="filter" action="<%= it.action %>">
    <label class="grow">Start of an id, or other text
      <input type="search" name="q" value="<%= it.q %>" placeholder="42, user:42, order:7 or ch_123"
        autocomplete="off" autocapitalize="off" spellcheck="false"></label>
    <label>Type
      <select name="type">
        <option value="">Any</option>
        <% for (const type of it.types) { %>
          <option value="<%= type %>" <%= type === it.type ? 'selected' : '' %>><%= type %></option>
        <% } %>
      </select></label>
    <button class="primary">Search</button>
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
  <% } else if (it.finds && (!it.finds.value || it.finds.value.references.length + it.finds.value.entries.length)) { %>
    <p class="more">No owner matches.</p>
  <% } else if (it.q || it.type) { %>
    <%~ include('${EMPTY}', {
      heading: 'Nothing matches',
      hint: 'Search by the start of an owner’s id, in the same letter case, or by the whole of a reference, an idempotency key, a metadata value or any other id.',
    }) %>
  <% } else { %>
    <%~ include('${EMPTY}', { heading: 'No owners yet', hint: 'An owner appears here with its first entry.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>
<% if (it.finds) { %><%~ include('${SCANNED}', { id: 'finds', view: '${FINDS}', scanned: it.finds }) %><% } %>
<% if (it.searchAll) { %><p class="age">Only metadata keys that have an index were searched. <a href="<%= it.searchAll %>">Search all metadata</a></p><% } %>`);
