import type { Ref } from '../../owners/ref';
import type { Moment } from '../format';
import type { Chart } from '../pages/chart';
import { type AllowanceLine, ALLOWANCES } from './allowances.view';
import { CHART } from './chart.view';
import { HISTORY, type HistoryControls, type HistoryLine } from './history.view';
import { NAME } from './names.view';
import { EMPTY, type Link, TIME } from './partials';
import { partial, template } from './template';

export interface Figure {
  label: string;
  value: string;
}

export interface OpenCredit {
  grants: { amount: string; priority: number; expiresAt: Moment | null }[];
  moreGrants: number;
  holds: { href: string; text: string; amount: string; deadline: Moment }[];
  moreHolds: number;
}

export interface PendingMoney {
  batches: { href: string; text: string; amount: string; until: Moment }[];
  more: number;
}

/** The parts of the page that the filter decides. */
export interface Timeline {
  chart?: Chart;
  entries: HistoryLine[];
  pager: Link[];
  mistake?: string;
}

interface AccountData extends Timeline, HistoryControls {
  owner: Ref;
  peers: string;
  tabs: (Link & { amount: string; on: boolean })[];
  balance: string;
  unit: string;
  periods: (Link & { on: boolean })[];
  figures: Figure[];
  allowances: AllowanceLine[];
  open?: OpenCredit;
  pending?: PendingMoney;
}

const OPEN_CREDIT = partial(
  '@open-credit',
  `<div class="pair">
  <section class="card" id="grants">
    <header><h2>Grants</h2><p>Spent in this order</p></header>
    <% if (it.grants.length) { %><div class="scroll"><table>
      <thead><tr><th>Expires</th><th class="num">Priority</th><th class="num">Remaining</th></tr></thead>
      <tbody><% for (const { expiresAt, priority, amount } of it.grants) { %><tr>
        <td><% if (expiresAt) { %><%~ include('${TIME}', { at: expiresAt }) %><% } else { %>Never<% } %></td>
        <td class="num"><%= priority %></td><td class="num"><%= amount %></td>
      </tr><% } %></tbody>
    </table></div><% } else { %>
      <%~ include('${EMPTY}', { heading: 'No grants', hint: 'No credit here has an expiry or a priority.' }) %>
    <% } %>
    <% if (it.moreGrants) { %><p class="more">And <%= it.moreGrants %> more.</p><% } %>
  </section>
  <section class="card" id="holds">
    <header><h2>Open holds</h2><p>Already out of the balance</p></header>
    <% if (it.holds.length) { %><table class="entries">
      <thead><tr><th>For</th><th>Deadline</th><th class="num">Amount</th></tr></thead>
      <tbody><% for (const { href, text, deadline, amount } of it.holds) { %><tr>
        <td class="about"><a href="<%= href %>"><bdi><%= text %></bdi></a></td>
        <td class="when"><%~ include('${TIME}', { at: deadline }) %></td><td class="num amount"><%= amount %></td>
      </tr><% } %></tbody>
    </table><% } else { %>
      <%~ include('${EMPTY}', { heading: 'No open holds', hint: 'Nothing is waiting to be captured or released.' }) %>
    <% } %>
    <% if (it.moreHolds) { %><p class="more">And <%= it.moreHolds %> more.</p><% } %>
  </section>
</div>`,
);

const PENDING = partial(
  '@pending',
  `<section class="card" id="pending">
  <header><h2>Pending batches</h2><p>In the balance, but not available yet</p></header>
  <table class="entries">
    <thead><tr><th>For</th><th>Available from</th><th class="num">Net</th></tr></thead>
    <tbody><% for (const { href, text, until, amount } of it.batches) { %><tr>
      <td class="about"><a href="<%= href %>"><bdi><%= text %></bdi></a></td>
      <td class="when"><%~ include('${TIME}', { at: until }) %></td><td class="num amount"><%= amount %></td>
    </tr><% } %></tbody>
  </table>
  <% if (it.more) { %><p class="more">And <%= it.more %> more.</p><% } %>
</section>`,
);

export const accountView = template<AccountData>(`
<div class="heading">
  <div>
    <p class="eyebrow">Owner</p>
    <h1><a href="<%= it.peers %>" title="All owners of this type"><bdi><%= it.owner.type %></bdi></a> <bdi><%= it.owner.id %></bdi><%~ include('${NAME}', { type: it.owner.type, id: it.owner.id }) %></h1>
  </div>
  <nav class="tabs" aria-label="Accounts">
    <% for (const { href, label, amount, on } of it.tabs) { %>
      <a href="<%= href %>" <% if (on) { %>aria-current="page"<% } %>><bdi><%= label %></bdi> <b><%= amount %></b></a>
    <% } %>
  </nav>
</div>
<section class="card" id="balance" aria-label="Balance">
  <div class="summary">
    <dl class="figures">
      <div class="main"><dt>Balance now</dt><dd><%= it.balance %> <bdi class="unit"><%= it.unit %></bdi></dd></div>
      <% for (const { label, value } of it.figures) { %><div><dt><%= label %></dt><dd><%= value %></dd></div><% } %>
    </dl>
    <nav class="segments" aria-label="Period">
      <% for (const { href, label, on } of it.periods) { %><a href="<%= href %>" <% if (on) { %>aria-current="true"<% } %>><%= label %></a><% } %>
    </nav>
  </div>
  <% if (it.chart) { %><%~ include('${CHART}') %><% } else if (!it.mistake && !it.isEmpty) { %>
    <%~ include('${EMPTY}', { heading: 'Nothing to draw', hint: 'This period lies before the first entry, or in the future.' }) %>
  <% } %>
</section>
<% if (it.allowances.length) { %><%~ include('${ALLOWANCES}') %><% } %>
<% if (it.open) { %><%~ include('${OPEN_CREDIT}', it.open) %><% } %>
<% if (it.pending) { %><%~ include('${PENDING}', it.pending) %><% } %>
<%~ include('${HISTORY}') %>`);
