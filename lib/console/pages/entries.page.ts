import { Injectable } from '@nestjs/common';
import { formatUnits } from '../../money/decimal';
import { capitalized, unitLabel, unitTitle, walletOfUnit } from '../format';
import { daysName, daysOf, daysText, type Elapsed, elapsed, parametersOfDays } from '../http/days';
import { BY_TIME, cursorOf, cursorPager } from '../http/paging';
import { type Answer, type Html, notFound, type Page, type Visit } from '../http/visit';
import {
  BYTE_ORDER_MARK,
  type Cell,
  ConsoleReader,
  figure as asNumber,
  type LedgerEntry,
} from '../reader/console-reader';
import { mapScanned, SCANNED, type Scanned, Scans } from '../scans';
import { toEntryLine } from '../views/entry-line';
import { EMPTY, ENTRIES, PAGER, partial, template } from '../views/partials';
import {
  type Figure,
  type FigureName,
  type Figures,
  figureText,
  periodParameters,
  readFigures,
  rowsOf,
} from './figures';
import { scanFigures } from './period.page';

const PAGE_SIZE = 50;
const CSV_HEADER = `${BYTE_ORDER_MARK}effective_at,owner_type,owner_id,kind,description,amount,unit,entry_id,transaction_id\r\n`;

function nameOf(visit: Visit): FigureName {
  const [section, unit] = [visit.text('section'), visit.text('unit')];
  return { section, unit, account: visit.text('account'), figure: visit.text('figure') };
}

const find = ({ all }: Figures, name: FigureName): Figure | undefined =>
  all.find((it) =>
    Object.entries(name).every(([key, value]) => it[key as keyof FigureName] === value),
  );

const missing = ({ links }: Visit): Html =>
  notFound('No such figure', 'The period has no figure of this name.', links);

function subjectOf({ section, unit, account }: FigureName): string {
  if (section === 'credits') return unitTitle(unit);
  return section === 'revenue' ? `Deferred revenue in ${unit}: ${unitTitle(account)}` : account;
}

/** The entries that add up to one figure of a period. */
@Injectable()
export class EntriesPage implements Page {
  readonly csv: Page = {
    answer: async (visit) => {
      const period = this.periodOf(visit);
      const figure = find(await readFigures(this.reader, period, visit.zone), nameOf(visit));
      if (!figure) return missing(visit);
      const { selection, valueOf } = rowsOf(figure, period);
      await this.settle(figure);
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
    const name = nameOf(visit);
    const figures = await scanFigures(this.scans, this.reader, this.periodOf(visit), visit);
    const figure = figures.value && find(figures.value, name);
    if (!figure && !figures.isLoading && !figures.hasFailed) return missing(visit);
    const title = capitalized(name.figure);
    const body = entriesView({
      title,
      subject: subjectOf(name),
      back: visit.links.to('period', parametersOfDays(daysOf(visit))),
      scanned: figure ? await this.rows(figure, figures, visit) : { ...figures, value: undefined },
    });
    return { title, section: 'period', body };
  }

  private async rows(
    figure: Figure,
    figures: Scanned<Figures>,
    visit: Visit,
  ): Promise<Scanned<object>> {
    const { links, zone } = visit;
    const [{ period }, name, cursor] = [figures.value as Figures, nameOf(visit), cursorOf(visit)];
    const { selection, valueOf } = rowsOf(figure, period);
    const list = this.reader.list(selection);
    // Inside a scan, a bad cursor would look like a failure of the database.
    if (cursor) list.checkCursor('desc', cursor);
    const page = await this.scans.get(
      ['rows', name, selection.fromMs, selection.toMs, cursor],
      async () => {
        await this.settle(figure);
        return list.page('desc', { limit: PAGE_SIZE, cursor });
      },
    );
    const here = { ...name, ...periodParameters(period, figures) };
    const covered = { ...period, ...(selection.fromMs === undefined && { from: undefined }) };
    return mapScanned({ ...page, ageMs: page.value && figures.ageMs }, ({ items, nextCursor }) => ({
      total: figureText(figure),
      unit: unitLabel(figure.unit),
      days: daysText(
        figure.figure === 'opening'
          ? { ...covered, lastMs: selection.toMs as number, isRunning: false }
          : covered,
        zone,
      ),
      csv: links.to('entries.csv', here),
      entries: items.map((entry) => ({
        ...toEntryLine(entry, visit),
        amount: figureText({ ...figure, amount: valueOf(entry) }),
        unit: unitLabel(figure.unit),
        direction: '',
      })),
      pager: cursorPager(visit, nextCursor, BY_TIME, (paging) =>
        links.to('entries', { ...here, ...paging }),
      ),
    }));
  }

  private periodOf(visit: Visit): Elapsed {
    return elapsed(daysOf(visit), visit, this.reader.nowMs());
  }

  /** A figure counts what is due, so that has to be written before the rows are listed. */
  private async settle({ section, unit }: Figure): Promise<void> {
    if (section === 'revenue' || walletOfUnit(unit) !== undefined)
      await this.reader.ledger.settleDue();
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

const entriesView = template(`
<div class="heading">
  <div><p class="eyebrow"><bdi><%= it.subject %></bdi></p><h1><bdi><%= it.title %></bdi></h1>
    <p>Each entry with what it adds to this figure, newest first.</p></div>
  <a class="button" href="<%= it.back %>">All figures of the period</a>
</div>
<%~ include('${SCANNED}', { id: 'figure', view: '${ROWS}' }) %>`);
