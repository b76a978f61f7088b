import type { Parameters } from '../http/links';
import type { EntryLine } from '../pages/entry-line';
import type { FilterForm } from '../pages/history-filter';
import { EMPTY, ENTRY, NOTES, PAGER, PARTY, TIME, WHAT } from './partials';
import { partial } from './template';

export interface HistoryControls {
  filter: {
    action: string;
    self: Parameters;
    form: FilterForm;
    tests: Record<string, string>;
    kinds: Record<string, string>;
  };
  /** Set if a filter is. */
  clear?: string;
  csv: string;
  /** The account has no entries at all. */
  isEmpty: boolean;
}

export interface HistoryLine extends EntryLine {
  /** Of a settled hold, the entries that the line adds up. */
  readonly steps?: readonly EntryLine[];
  /** What the balance of the line below was already short of. */
  readonly heldEarlier?: string;
  /** Stands in for the entry and its amount, where only the balance needs explaining. */
  readonly aside?: string;
}

const OPTIONS = partial(
  '@options',
  `<% for (const [value, label] of Object.entries(it.options)) { %>
    <option value="<%= value %>" <%= value === it.chosen ? 'selected' : '' %>><%= label %></option>
  <% } %>`,
);

const STEPS = partial(
  '@steps',
  `<details class="steps"><summary><%~ include('${WHAT}') %></summary>
    <ol><% for (const step of it.row.steps) { %><li>
      <div><%~ include('${ENTRY}', { row: step }) %></div>
      <span class="num"><%= step.amount %></span>
      <%~ include('${TIME}', { at: step.at }) %>
      <span class="num soft">leaves <%= step.balance %></span>
    </li><% } %></ol>
  </details><%~ include('${NOTES}') %>`,
);

const LINE = partial(
  '@history-line',
  `<% const { row } = it; %><tr>
    <td class="when"><%~ include('${TIME}', { at: row.at }) %></td>
    <td class="about"><%~ include(row.steps ? '${STEPS}' : '${ENTRY}') %></td>
    <td class="who"><%~ include('${PARTY}', { party: row.counter }) %></td>
    <td class="num amount <%= row.direction %>"><%= row.amount %></td>
    <td class="num after"><%= row.balance %>
      <% if (row.heldEarlier) { %><small><%= row.heldEarlier %> held earlier</small><% } %></td>
  </tr>`,
);

const ASIDE = partial(
  '@history-aside',
  `<tr class="aside">
    <td class="when"><%~ include('${TIME}', { at: it.row.at }) %></td>
    <td class="about" colspan="3"><%= it.row.aside %></td>
    <td class="num after"><%= it.row.balance %></td>
  </tr>`,
);

/** Shows `HistoryControls` and a `Timeline`. */
export const HISTORY = partial(
  '@history',
  `<% const { action, self, form, tests, kinds } = it.filter; %>
<section class="card" id="history">
  <header><h2>History</h2>
    <% if (it.entries.length) { %><a class="button" href="<%= it.csv %>">Download CSV</a><% } %></header>
  <form class="filter" action="<%= action %>#history" aria-label="Filter the history" autocomplete="off" autocapitalize="off" spellcheck="false">
    <% for (const [name, value] of Object.entries(self)) { %><input type="hidden" name="<%= name %>" value="<%= value %>"><% } %>
    <label>From <input type="date" name="from" value="<%= form.from %>"></label>
    <label>To <input type="date" name="to" value="<%= form.to %>"></label>
    <label>Kind <select name="kind">
      <%~ include('${OPTIONS}', { options: { '': 'Any', ...kinds }, chosen: form.kind }) %>
    </select></label>
    <label class="grow">Metadata key <input name="key" value="<%= form.key %>" placeholder="order.id"></label>
    <label>Test <select name="test">
      <%~ include('${OPTIONS}', { options: tests, chosen: form.test }) %>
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
      <tbody><% for (const row of it.entries) { %><%~ include(row.aside ? '${ASIDE}' : '${LINE}', { row }) %><% } %></tbody>
    </table>
  <% } else if (it.isEmpty) { %>
    <%~ include('${EMPTY}', { heading: 'No entries yet', hint: 'If you expected some, check the spelling of the owner’s type and id.' }) %>
  <% } else { %>
    <%~ include('${EMPTY}', { heading: 'No entries match', hint: 'Widen the period, choose another kind, or check the spelling of the key and the value.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>`,
);
