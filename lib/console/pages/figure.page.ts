import { Injectable } from '@nestjs/common';
import type { Page as ListPage } from '../..';
import { formatUnits } from '../../money/decimal';
import { capitalized, unitLabel, unitTitle } from '../format';
import { daysName, daysOf, daysText, type Elapsed, elapsed, parametersOfDays } from '../http/days';
import { BY_TIME, cursorOf, cursorPager } from '../http/paging';
import { type Answer, type Html, notFound, type Page, type Visit } from '../http/visit';
import {
  BYTE_ORDER_MARK,
  type Cell,
  ConsoleReader,
  figure as asNumber,
  ITEMS,
  type LedgerEntry,
} from '../reader/console-reader';
import { mapScanned, SCANNED, type Scanned, Scans } from '../scans';
import { toEntryLine } from '../views/entry-line';
import { EMPTY, ENTRIES, PAGER, partial, template } from '../views/partials';
import {
  type Figure,
  type FigureName,
  figureText,
  periodParameters,
  readFigures,
  rowsOf,
  walletOf,
} from './figures';

const PAGE_SIZE = 50;
const CSV_HEADER = `${BYTE_ORDER_MARK}effective_at,owner_type,owner_id,kind,description,amount,unit,entry_id,transaction_id\r\n`;

function nameOf(visit: Visit): FigureName {
  const [section, unit] = [visit.text('section'), visit.text('unit')];
  return { section, unit, account: visit.text('account'), figure: visit.text('figure') };
}

const missing = ({ links }: Visit): Html =>
  notFound('No such figure', 'The period has no figure of this name.', links);

function subjectOf({ section, unit, account }: FigureName): string {
  if (section === 'credits') return unitTitle(unit);
  return section === 'revenue' ? `Deferred revenue in ${unit}: ${unitTitle(account)}` : account;
}

/** A page of a figure's entries. */
interface FigureRows extends ListPage<LedgerEntry> {
  readonly figure: Figure;
  readonly period: Elapsed;
}

function toRows(read: FigureRows, scanned: Scanned<unknown>, visit: Visit): object {
  const { figure, period, items, nextCursor } = read;
  const { links, zone } = visit;
  const { selection, valueOf } = rowsOf(figure, period);
  const here = { ...nameOf(visit), ...periodParameters(period, scanned) };
  const unit = unitLabel(figure.unit);
  const lastMs = selection.toMs ?? period.lastMs;
  const from = selection.fromMs === undefined ? undefined : period.from;
  return {
    total: figureText(figure),
    unit,
    days: daysText(
      { ...period, from, lastMs, isRunning: period.isRunning && lastMs === period.lastMs },
      zone,
    ),
    csv: links.to('figure.csv', here),
    entries: items.map((entry) => ({
      ...toEntryLine(entry, visit),
      amount: figureText({ ...figure, amount: valueOf(entry) }),
      unit,
      direction: '',
    })),
    pager: cursorPager(visit, nextCursor, BY_TIME, (paging) =>
      links.to('figure', { ...here, ...paging }),
    ),
  };
}

/** The entries that add up to one figure of a period. */
@Injectable()
export class FigurePage implements Page {
  readonly csv: Page = {
    answer: async (visit) => {
      const period = this.periodOf(visit);
      const figure = await this.find(nameOf(visit), period, visit);
      if (!figure) return missing(visit);
      const { selection, valueOf } = rowsOf(figure, period);
      const cellsOf = (it: LedgerEntry): Cell[] => [
        asNumber(new Date(it.effectiveAtMs ?? it.atMs).toISOString()),
        ...[it.owner.type, it.owner.id, it.kind, it.description],
        asNumber(formatUnits(valueOf(it), figure.decimals)),
        ...[figure.unit, it.id, it.transactionId],
      ];
      return {
        name: [
          figure.section,
          figure.account,
          unitLabel(figure.unit),
          figure.figure,
          ...daysName(period),
        ],
        type: 'csv',
        open: () => this.reader.list(selection).csv({ header: CSV_HEADER, cellsOf }),
      };
    },
  };

  constructor(
    private readonly reader: ConsoleReader,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { reader } = this;
    const [name, period, cursor] = [nameOf(visit), this.periodOf(visit), cursorOf(visit)];
    // Inside a scan, a bad cursor would look like a failure of the database.
    if (cursor) reader.list({ wallet: walletOf(name) }).checkCursor('desc', cursor);
    const days = parametersOfDays(period);
    // The figure is read with its rows, or an item that is backdated in between would be in only one of them.
    const scanned = await this.scans.get(
      ['figure', name, days, visit.text('until'), cursor],
      async () => {
        const figure = await this.find(name, period, visit);
        if (!figure) return null;
        const page = await reader
          .list(rowsOf(figure, period).selection)
          .page('desc', { limit: PAGE_SIZE, cursor });
        return { ...page, figure, period };
      },
    );
    if (scanned.value === null) return missing(visit);
    const title = capitalized(name.figure);
    const body = figureView({
      title,
      subject: subjectOf(name),
      back: visit.links.to('period', days),
      scanned: mapScanned(scanned, (read) => read && toRows(read, scanned, visit)),
    });
    return { title, section: 'period', body };
  }

  private periodOf(visit: Visit): Elapsed {
    return elapsed(daysOf(visit), visit, this.reader.nowMs());
  }

  /** A figure counts what is due, so that is written now, to be among its rows. */
  private async find(
    name: FigureName,
    period: Elapsed,
    { zone }: Visit,
  ): Promise<Figure | undefined> {
    if (walletOf(name) !== ITEMS) await this.reader.ledger.settleDue();
    const { all } = await readFigures(this.reader, period, zone);
    return all.find((it) =>
      Object.entries(name).every(([key, value]) => it[key as keyof FigureName] === value),
    );
  }
}

const ROWS = partial(
  '@figure-rows',
  `<section class="card" id="rows">
  <div class="summary">
    <dl class="figures"><div class="main"><dt><%= it.days %></dt><dd><%= it.total %> <bdi class="unit"><%= it.unit %></bdi></dd></div></dl>
    <a class="button" href="<%= it.csv %>">Download CSV</a>
  </div>
  <% if (it.entries.length) { %><%~ include('${ENTRIES}') %><% } else { %>
    <%~ include('${EMPTY}', { heading: 'No entries', hint: 'Nothing counts towards this figure.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>`,
);

const figureView = template(`
<div class="heading">
  <div><p class="eyebrow"><bdi><%= it.subject %></bdi></p><h1><bdi><%= it.title %></bdi></h1>
    <p>Each entry with what it adds to this figure, newest first.</p></div>
  <a class="button" href="<%= it.back %>">All figures of the period</a>
</div>
<%~ include('${SCANNED}', { id: 'figure', view: '${ROWS}' }) %>`);
