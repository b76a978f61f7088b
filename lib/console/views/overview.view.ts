import type { Moment } from '../format';
import type { Links } from '../http/links';
import type { EntryLine } from '../pages/entry-line';
import type { TrialTable } from '../pages/trial-tables';
import { EMPTY, ENTRIES, TIME } from './partials';
import { template } from './template';

export interface Trial {
  at: Moment;
  tables: TrialTable[];
}

interface Overview {
  links: Links;
  day: string;
  /** Missing while it is being added up. */
  trial?: Trial;
  entries: EntryLine[];
}

export const overviewView = template<Overview>(`
<div class="heading">
  <div>
    <h1>Trial balance</h1>
    <% if (it.trial) { %><p>As of <%~ include('${TIME}', { at: it.trial.at }) %></p><% } %>
  </div>
  <form class="filter" action="<%= it.links.to('overview') %>">
    <label>At the end of <input type="date" name="at" value="<%= it.day %>"></label>
    <button>Show</button>
    <% if (it.day) { %><a class="button" href="<%= it.links.to('overview') %>">Now</a><% } %>
  </form>
</div>
<% if (!it.trial) { %>
  <p class="notice" role="status">The journal is large, and is still being added up. The other pages do not wait for it.
    <a href="<%= it.links.to('overview', { at: it.day }) %>">Look again</a></p>
<% } else if (!it.trial.tables.length) { %>
  <section class="card"><%~ include('${EMPTY}', it.day
    ? { heading: 'No entries by that day', hint: 'Choose a later one.' }
    : { heading: 'The ledger is empty', hint: 'Totals appear here once your application adds credits or saves balance items.' }) %></section>
<% } %>
<% if (it.trial?.tables.length) { %><div class="units"><% for (const { title, rows, unlisted, total, balanced } of it.trial.tables) { %>
  <section class="card">
    <header><h2><bdi><%= title %></bdi></h2>
      <span class="status <%= balanced ? 'good' : 'bad' %>"><%= balanced ? 'Balanced' : 'Out of balance' %></span></header>
    <div class="scroll"><table class="trial">
      <thead><tr>
        <th>Account</th><th class="num">Debits</th><th class="num">Credits</th>
        <th class="num wide-only" title="Credits minus debits">Balance</th>
      </tr></thead>
      <tbody><% for (const row of rows) { %><tr>
        <td><% if (row.ownerType) { %><a href="<%= it.links.to('owners', { type: row.ownerType }) %>"><code><%= row.account %></code></a>
          <% } else { %><bdi class="book"><%= row.account %></bdi><% } %></td>
        <td class="num"><%= row.debits %></td><td class="num"><%= row.credits %></td><td class="num wide-only"><%= row.net %></td>
      </tr><% } %></tbody>
      <tfoot><tr>
        <th scope="row">Total</th>
        <td class="num"><%= total.debits %></td><td class="num"><%= total.credits %></td><td class="num wide-only"><%= total.net %></td>
      </tr></tfoot>
    </table></div>
    <% if (unlisted) { %><p class="more">The total includes <%= unlisted %> more accounts.</p><% } %>
  </section>
<% } %></div><% } %>
<% if (it.entries.length) { %>
  <section class="card" id="latest"><header><h2>Latest entries</h2></header><%~ include('${ENTRIES}') %></section>
<% } %>`);
