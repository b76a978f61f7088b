import type { Ref } from '../../owners/ref';
import type { BookFigures } from '../format';
import type { EntryLine, Party } from '../pages/entry-line';
import type { Scanned } from '../scans';
import { NAME } from './names.view';
import { BOOK_CELLS, BOOK_HEADS, EMPTY, ENTRIES, type Link, PAGER, PARTY } from './partials';
import { SCANNED } from './scanned.view';
import { partial, template } from './template';

export interface Share extends BookFigures {
  party: Party;
  unit: string;
}

interface Reference {
  reference: Ref;
  scanned: Scanned<{ shares: Share[]; hasMore: boolean; entries: EntryLine[]; pager: Link[] }>;
}

const STORY = partial(
  '@story',
  `<% if (!it.shares.length) { %><section class="card"><%~ include('${EMPTY}', { heading: 'No such reference', hint: 'No balance item was on it.' }) %></section><% } else { %>
<section class="card" id="shares">
  <header><h2>Where the money is</h2><p>An owner with a credit balance, Cr, has gained it</p></header>
  <div class="scroll"><table>
    <thead><tr><th>Account</th><th>Currency</th>${BOOK_HEADS}</tr></thead>
    <tbody><% for (const row of it.shares) { %><tr>
      <td><%~ include('${PARTY}', row) %></td><td><%= row.unit %></td><%~ include('${BOOK_CELLS}', row) %>
    </tr><% } %></tbody>
  </table></div>
  <% if (it.hasMore) { %><p class="more">There may be more accounts than these.</p><% } %>
</section>
<section class="card" id="story">
  <header><h2>What happened</h2><p>Oldest first</p></header>
  <%~ include('${ENTRIES}') %>
  <%~ include('${PAGER}') %>
</section><% } %>`,
);

export const referenceView = template<Reference>(`
<div class="heading"><div>
  <p class="eyebrow">Reference</p>
  <h1><bdi><%= it.reference.type %></bdi> <bdi><%= it.reference.id %></bdi><%~ include('${NAME}', { ...it.reference }) %></h1>
</div></div>
<%~ include('${SCANNED}', { id: 'reference', view: '${STORY}' }) %>`);
