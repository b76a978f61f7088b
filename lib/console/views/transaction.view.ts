import type { Moment } from '../format';
import type { EntryLine, Party } from '../pages/entry-line';
import { ENTRIES, type Link, PAGER, PARTY, TIME, WHAT } from './partials';
import { template } from './template';

export interface Side {
  party: Party;
  /** Missing on the side of a book account. */
  what?: EntryLine;
  debit: string;
  credit: string;
}

export interface Total {
  unit: string;
  debit: string;
  credit: string;
  balanced: boolean;
}

export interface Details {
  line: EntryLine;
  id: string;
  facts: [name: string, value: string][];
  metadata: string;
}

interface Transaction {
  title: string;
  id: string;
  at: Moment;
  notice?: Link & { text: string };
  sides: Side[];
  totals: Total[];
  range: string;
  pager: Link[];
  details: Details[];
  related: EntryLine[];
  moreRelated: boolean;
}

export const transactionView = template<Transaction>(`
<div class="heading"><div>
  <p class="eyebrow">Transaction</p>
  <h1><%= it.title %></h1>
  <p><%~ include('${TIME}') %> <code class="id"><%= it.id %></code></p>
</div></div>
<% if (it.notice) { %>
  <p class="notice"><%= it.notice.text %> <a href="<%= it.notice.href %>"><%= it.notice.label %></a></p>
<% } %>
<section class="card" id="sides">
  <header><h2>Both sides</h2>
    <% if (it.totals.every((total) => total.balanced)) { %><span class="status good">Balanced</span>
    <% } else { %><span class="status bad">Out of balance</span><% } %>
    <% if (it.range) { %><p><%= it.range %></p><% } %>
  </header>
  <div class="scroll"><table class="sides">
    <thead><tr><th>Account</th><th class="num">Debit</th><th class="num">Credit</th></tr></thead>
    <tbody><% for (const { party, what, debit, credit } of it.sides) { %><tr class="<%= what ? 'own' : 'other' %>">
      <td><div><%~ include('${PARTY}', { party }) %>
        <% if (what) { %><%~ include('${WHAT}', { row: what }) %><% } %></div></td>
      <td class="num"><%= debit %></td><td class="num"><%= credit %></td>
    </tr><% } %></tbody>
    <tfoot><% for (const { unit, debit, credit } of it.totals) { %><tr>
      <th scope="row">Total in <bdi><%= unit %></bdi></th><td class="num"><%= debit %></td><td class="num"><%= credit %></td>
    </tr><% } %></tfoot>
  </table></div>
  <%~ include('${PAGER}') %>
</section>
<% if (it.related.length) { %>
  <section class="card" id="related">
    <header><h2>Related entries</h2>
      <% if (it.moreRelated) { %><p>There are more in the account’s history.</p><% } %></header>
    <%~ include('${ENTRIES}', { entries: it.related }) %>
  </section>
<% } %>
<section class="card" id="details">
  <header><h2>Details</h2></header>
  <% for (const { line, id, facts, metadata } of it.details) { %>
    <details <%= it.details.length <= 2 ? 'open' : '' %>>
      <summary><%~ include('${WHAT}', { row: line }) %>
        <span class="num amount <%= line.direction %>"><%= line.amount %></span></summary>
      <dl>
        <dt>Owner</dt><dd><%~ include('${PARTY}', { party: line.owner }) %></dd>
        <dt>Other side</dt><dd><%~ include('${PARTY}', { party: line.counter }) %></dd>
        <% for (const [name, value] of facts) { %><dt><%= name %></dt><dd class="text"><%= value %></dd><% } %>
        <dt>Entry id</dt><dd><code class="id"><%= id %></code></dd>
        <% if (metadata) { %><dt>Metadata</dt><dd><pre><%= metadata %></pre></dd><% } %>
      </dl>
    </details>
  <% } %>
</section>`);
