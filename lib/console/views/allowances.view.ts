import type { Moment } from '../format';
import { TIME } from './partials';
import { partial } from './template';

export interface AllowanceLine {
  name: string;
  remarks: string[];
  amount: string;
  period: string;
  used: string;
  remaining: string;
  rollover: string;
  /** Null if it ends first. */
  renews: Moment | null;
  ends: Moment | null;
}

/** Shows `allowances`. */
export const ALLOWANCES = partial(
  '@allowances',
  `<section class="card" id="allowances">
  <header><h2>Allowances</h2><p>In the present period</p></header>
  <% for (const row of it.allowances) { %><div class="plan">
    <h3><bdi><%= row.name %></bdi></h3>
    <% if (row.remarks.length) { %><p><%= row.remarks.join(' · ') %></p><% } %>
    <dl>
      <div><dt>Amount</dt><dd><%= row.amount %></dd></div>
      <div><dt>Period</dt><dd><%= row.period %></dd></div>
      <div><dt>Used</dt><dd><%= row.used %></dd></div>
      <div><dt>Remaining</dt><dd><%= row.remaining %></dd></div>
      <div><dt>Rollover</dt><dd><%= row.rollover %></dd></div>
      <% for (const [label, at] of [['Renews', row.renews], ['Ends', row.ends]]) { %>
        <div><dt><%= label %></dt><dd><% if (at) { %><%~ include('${TIME}', { at }) %><% } else { %>Never<% } %></dd></div>
      <% } %>
    </dl>
  </div><% } %>
</section>`,
);
