import { Injectable } from '@nestjs/common';
import {
  type BookFigures,
  bookFigures,
  count,
  DEFAULT_WALLET,
  money,
  unitOfWallet,
  unitTitle,
} from '../format';
import { parametersOfDays } from '../http/days';
import { BY_TIME, cursorOf, cursorPager } from '../http/paging';
import { type Answer, notFound, type Page, type Visit } from '../http/visit';
import {
  bookAccount,
  ConsoleReader,
  type EntryList,
  ITEMS,
  type LedgerEntry,
  type Sums,
} from '../reader/console-reader';
import { mapScanned, SCANNED, Scans } from '../scans';
import { type EntryLine, toEntryLine } from '../views/entry-line';
import {
  BOOK_CELLS,
  BOOK_HEADS,
  EMPTY,
  ENTRIES,
  PAGER,
  partial,
  template,
} from '../views/partials';
import { sideLinks } from './figures';

const PAGE_SIZE = 25;

/** The months of one unit, newest first. Each balance is that at the end of its month. */
interface Months {
  title: string;
  rows: (BookFigures & { month: string; count: string; hrefs: object })[];
  net: bigint;
}

/** A book account has the opposite of each entry, so the sums change sides. */
function monthsOf(
  rows: readonly Sums[],
  name: string,
  wallet: string,
  { links, zone }: Visit,
): Months[] {
  const account = bookAccount(name);
  const units = new Map<string, Months>();
  for (const { periodMs, group, credits, debits, decimals, count: entries } of rows) {
    const unit = group.currency ?? unitOfWallet(wallet);
    const months = units.get(unit) ?? { title: unitTitle(unit), rows: [], net: 0n };
    units.set(unit, months);
    months.net += debits - credits;
    const [from, to] = zone.monthAt(periodMs as number);
    months.rows.unshift({
      month: zone.month(from.firstMs),
      hrefs: sideLinks({ unit, account }, parametersOfDays({ from, to }), links),
      count: count(entries),
      ...bookFigures(credits, debits, decimals, months.net),
    });
  }
  return [...units.values()];
}

function toBookLine(entry: LedgerEntry, visit: Visit): EntryLine {
  const side = entry.direction === 'credit' ? 'Dr' : 'Cr';
  const amount = `${money(entry.amount, entry.decimals)} ${side}`;
  return { ...toEntryLine(entry, visit), amount, direction: '' };
}

/** A book account, which has no row and no index of its own: its totals by month, and its entries. */
@Injectable()
export class BookPage implements Page {
  constructor(
    private readonly reader: ConsoleReader,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { reader, scans } = this;
    const { links, zone } = visit;
    const [name, cursor] = [visit.text('name'), cursorOf(visit)];
    if (!name) return notFound('No such account', 'The address names no book account.', links);
    const isOfCredits = name.startsWith('credits:') && !visit.text('items');
    const wallet = visit.text('wallet') || (isOfCredits ? DEFAULT_WALLET : ITEMS);
    // Inside a scan, a bad cursor would look like a failure of the database.
    if (cursor) reader.list({ wallet }).checkCursor('desc', cursor);
    // The overview counts what is due, so that is written first.
    const entries = async (): Promise<EntryList> => {
      if (wallet !== ITEMS) await reader.ledger.settleDue();
      return reader.list({ wallet, book: [name], toMs: reader.nowMs(), isEffective: true });
    };

    const page = await scans.get(['book entries', name, wallet, cursor], async () =>
      (await entries()).page('desc', { limit: PAGE_SIZE, cursor }),
    );
    const months = await scans.get(['book months', name, wallet], async () =>
      (await entries()).totals({ every: 'month', timeZone: zone.name, by: ['currency'] }),
    );
    const body = bookView({
      name,
      months: mapScanned(months, (rows) => ({ units: monthsOf(rows, name, wallet, visit) })),
      list: mapScanned(page, ({ items, nextCursor }) => ({
        entries: items.map((entry) => toBookLine(entry, visit)),
        pager: cursorPager(
          visit,
          nextCursor,
          BY_TIME,
          (paging) => `${links.book(name, wallet, paging)}#entries`,
        ),
      })),
    });
    return { title: name, section: 'overview', body };
  }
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

const bookView = template(`
<div class="heading"><div><p class="eyebrow">Book account</p><h1><bdi><%= it.name %></bdi></h1></div></div>
<%~ include('${SCANNED}', { id: 'months', view: '${MONTHS}', scanned: it.months }) %>
<%~ include('${SCANNED}', { id: 'list', view: '${LIST}', scanned: it.list }) %>`);
