import type { BookFigures } from '../format';
import type { EntryLine } from '../pages/entry-line';
import type { Scanned } from '../scans';
import { BOOK_CELLS, BOOK_HEADS, EMPTY, ENTRIES, type Link, PAGER } from './partials';
import { SCANNED } from './scanned.view';
import { partial, template } from './template';

/** Of one unit. Each balance is that at the end of its month. */
export interface Months {
  title: string;
  rows: (BookFigures & { month: string; count: string })[];
}

interface Book {
  name: string;
  lacksDue: boolean;
  months: Scanned<{ units: Months[] }>;
  list: Scanned<{ entries: EntryLine[]; pager: Link[] }>;
}

const MONTHS = partial(
  '@months',
  `<% for (const { title, rows } of it.units) { %><section class="card months">
  <header><h2><bdi><%= title %></bdi></h2><p>By month, with the balance at its end</p></header>
  <div class="scroll"><table>
    <thead><tr><th>Month</th><th class="num wide-only">Entries</th>${BOOK_HEADS}</tr></thead>
    <tbody><% for (const row of rows) { %><tr>
      <td><%= row.month %></td><td class="num wide-only"><%= row.count %></td><%~ include('${BOOK_CELLS}', row) %>
    </tr><% } %></tbody>
  </table></div>
</section><% } %>`,
);

const LIST = partial(
  '@book-entries',
  `<section class="card" id="entries">
  <header><h2>Entries</h2><p>On this account’s side, newest first</p></header>
  <% if (it.entries.length) { %><%~ include('${ENTRIES}') %><% } else { %>
    <%~ include('${EMPTY}', { heading: 'No entries', hint: 'No entry has a book account of this name on its other side.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>`,
);

export const bookView = template<Book>(`
<div class="heading"><div><p class="eyebrow">Book account</p><h1><bdi><%= it.name %></bdi></h1>
  <% if (it.lacksDue) { %><p>An expiry, a renewal or a hold that ran out is here once it is written, at the wallet’s next use or by settleDue(). The overview counts it from when it is due.</p><% } %>
</div></div>
<%~ include('${SCANNED}', { id: 'months', view: '${MONTHS}', scanned: it.months }) %>
<%~ include('${SCANNED}', { id: 'list', view: '${LIST}', scanned: it.list }) %>`);
