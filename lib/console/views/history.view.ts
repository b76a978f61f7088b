import type { Parameters } from '../http/links';
import type { FilterForm } from '../pages/history-filter';
import { EMPTY, ENTRY, PAGER, PARTY, TIME } from './partials';
import { partial } from './template';

export interface HistoryControls {
  filter: { action: string; self: Parameters; form: FilterForm; tests: Record<string, string> };
  /** Set if a filter is. */
  clear?: string;
  csv: string;
  /** The account has no entries at all. */
  isEmpty: boolean;
}

/** Shows `HistoryControls` and a `Timeline`. */
export const HISTORY = partial(
  '@history',
  `<% const { action, self, form, tests } = it.filter; %>
<section class="card" id="history">
  <header><h2>History</h2>
    <% if (it.entries.length) { %><a class="button" href="<%= it.csv %>">Download CSV</a><% } %></header>
  <form class="filter" action="<%= action %>#history" aria-label="Filter the history" autocomplete="off" autocapitalize="off" spellcheck="false">
    <% for (const [name, value] of Object.entries(self)) { %><input type="hidden" name="<%= name %>" value="<%= value %>"><% } %>
    <label>From <input type="date" name="from" value="<%= form.from %>"></label>
    <label>To <input type="date" name="to" value="<%= form.to %>"></label>
    <label class="grow">Metadata key <input name="key" value="<%= form.key %>" placeholder="order.id"></label>
    <label>Test <select name="test">
      <% for (const [value, label] of Object.entries(tests)) { %>
        <option value="<%= value %>" <%= value === form.test ? 'selected' : '' %>><%= label %></option>
      <% } %>
    </select></label>
    <label class="grow">Value <input name="value" value="<%= form.value %>"></label>
    <div class="actions"><button class="primary">Filter</button>
      <% if (it.clear) { %><a class="button" href="<%= it.clear %>#history">Clear</a><% } %></div>
  </form>
  <% if (it.mistake) { %>
    <p class="notice bad" role="alert"><%= it.mistake %></p>
  <% } else if (it.entries.length) { %>
    <table class="entries">
      <thead><tr>
        <th>Time</th><th>Entry</th><th>Other side</th><th class="num">Amount</th><th class="num">Balance</th>
      </tr></thead>
      <tbody><% for (const row of it.entries) { %><tr>
        <td class="when"><%~ include('${TIME}', { at: row.at }) %></td>
        <td class="about"><%~ include('${ENTRY}', { row }) %></td>
        <td class="who"><%~ include('${PARTY}', { party: row.counter }) %></td>
        <td class="num amount <%= row.direction %>"><%= row.amount %></td>
        <td class="num after"><%= row.balance %></td>
      </tr><% } %></tbody>
    </table>
  <% } else if (it.isEmpty) { %>
    <%~ include('${EMPTY}', { heading: 'No entries yet', hint: 'If you expected some, check the spelling of the owner’s type and id.' }) %>
  <% } else { %>
    <%~ include('${EMPTY}', { heading: 'No entries match', hint: 'Widen the period, or check the spelling of the key and the value.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>`,
);
