import type { Moment } from '../format';
import type { Party } from '../pages/entry-line';
import { EMPTY, type Link, PAGER, PARTY, TIME } from './partials';
import { template } from './template';

export interface OwnerLine {
  owner: Party;
  balances: { href: string; amount: string; unit: string }[];
  entries: string;
  /** Null if the application found an owner that has no entries. */
  lastAt: Moment | null;
}

interface Owners {
  action: string;
  q: string;
  type: string;
  types: string[];
  canSearch: boolean;
  /** Why the list is incomplete. */
  warning?: string;
  owners: OwnerLine[];
  pager: Link[];
}

export const ownersView = template<Owners>(`
<div class="heading"><div>
  <h1>Owners</h1>
  <p>Everyone who has a wallet or balance items.</p>
</div></div>
<section class="card">
  <form class="filter" action="<%= it.action %>">
    <label class="grow"><%= it.canSearch ? 'Start of an id, or other text' : 'Id starts with' %>
      <input type="search" name="q" value="<%= it.q %>" placeholder="42, or user:42"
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
  <% } else if (it.q || it.type) { %>
    <%~ include('${EMPTY}', {
      heading: 'Nothing matches',
      hint: 'Search by the start of an owner’s id, in the same letter case, or by the whole id of a transaction, batch, entry or hold.',
    }) %>
  <% } else { %>
    <%~ include('${EMPTY}', { heading: 'No owners yet', hint: 'An owner appears here with its first entry.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>`);
