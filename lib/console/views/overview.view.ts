import type { Moment } from '../format';
import type { Links } from '../http/links';
import type { EntryLine } from '../pages/entry-line';
import type { TrialTable } from '../pages/trial-tables';
import type { WalletFlows } from '../pages/wallet-flows';
import type { Scanned } from '../scans';
import { CHART } from './chart.view';
import { BOOK_CELLS, BOOK_HEADS, EMPTY, ENTRIES, PARTY, TIME } from './partials';
import { SCANNED } from './scanned.view';
import { partial, template } from './template';

interface Overview {
  links: Links;
  from: string;
  to: string;
  period: string;
  isDefault: boolean;
  scanned: Scanned<{ at: Moment; hasEnd: boolean; wallets: WalletFlows[]; tables: TrialTable[] }>;
  entries: EntryLine[];
}

const FLOWS = partial(
  '@flows',
  `<section class="card flows">
  <header><h2><bdi><%= it.title %></bdi></h2><p>Opening and closing include what is on hold</p></header>
  <dl class="figures equation"><% for (const { sign, label, value, href } of it.figures) { %>
    <div><dt><%= sign %> <% if (href) { %><a href="<%= href %>"><%= label %></a><% } else { %><%= label %><% } %></dt><dd><%= value %></dd></div>
  <% } %></dl>
  <% if (it.chart) { %><div class="spending">
    <div><h3>Spent each <%= it.every %></h3><%~ include('${CHART}') %></div>
    <div><h3>Top spenders</h3><table>
      <thead><tr><th>Owner</th><th class="num">Entries</th><th class="num">Spent</th></tr></thead>
      <tbody><% for (const { owner, count, amount } of it.spenders) { %><tr>
        <td><%~ include('${PARTY}', { party: owner }) %></td><td class="num"><%= count %></td><td class="num"><%= amount %></td>
      </tr><% } %></tbody>
    </table></div>
  </div><% } %>
</section>`,
);

const TRIAL = partial(
  '@trial',
  `<section class="card">
  <header><h3><bdi><%= it.title %></bdi></h3>
    <span class="status <%= it.balanced ? 'good' : 'bad' %>"><%= it.balanced ? 'Balanced' : 'Out of balance' %></span></header>
  <div class="scroll"><table class="trial">
    <thead><tr><th>Account</th>${BOOK_HEADS}</tr></thead>
    <tbody><% for (const row of it.rows) { %><tr>
      <td><a href="<%= row.href %>"><bdi class="book"><%= row.account %></bdi></a></td><%~ include('${BOOK_CELLS}', row) %>
    </tr><% } %></tbody>
    <tfoot><tr><th scope="row">Total</th><%~ include('${BOOK_CELLS}', it.total) %></tr></tfoot>
  </table></div>
  <% if (it.unlisted) { %><p class="more">The total includes <%= it.unlisted %> more accounts.</p><% } %>
</section>`,
);

const FIGURES = partial(
  '@overview-figures',
  `<% for (const wallet of it.wallets) { %><%~ include('${FLOWS}', wallet) %><% } %>
<div class="heading"><div><h2>Trial balance</h2>
  <p>As of <%~ include('${TIME}') %></p><p class="age">Dr marks a debit balance, and Cr a credit balance, such as what you owe.</p></div></div>
<% if (it.tables.length) { %>
  <div class="units" id="trial"><% for (const table of it.tables) { %><%~ include('${TRIAL}', table) %><% } %></div>
<% } else { %>
  <section class="card"><%~ include('${EMPTY}', it.hasEnd
    ? { heading: 'No entries by that day', hint: 'Choose a later one.' }
    : { heading: 'The ledger is empty', hint: 'Totals appear here once your application adds credits or saves balance items.' }) %></section>
<% } %>`,
);

export const overviewView = template<Overview>(`
<div class="heading">
  <div><h1>Overview</h1><p>From <%= it.period %></p></div>
  <form class="filter" action="<%= it.links.to('overview') %>">
    <label>From <input type="date" name="from" value="<%= it.from %>"></label>
    <label>To the end of <input type="date" name="to" value="<%= it.to %>"></label>
    <button>Show</button>
    <% if (!it.isDefault) { %><a class="button" href="<%= it.links.to('overview') %>">Last 30 days</a><% } %>
  </form>
</div>
<%~ include('${SCANNED}', { id: 'figures', view: '${FIGURES}' }) %>
<% if (it.entries.length) { %>
  <section class="card" id="latest"><header><h2>Latest entries</h2></header><%~ include('${ENTRIES}') %></section>
<% } %>`);
