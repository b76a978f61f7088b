import { Readable } from 'node:stream';
import { Injectable } from '@nestjs/common';
import type { ClosedPeriod } from '../..';
import { groupBy } from '../../input/lists';
import { formatUnits } from '../../money/decimal';
import { Operators } from '../actions/operators';
import { unitTitle, walletOfUnit } from '../format';
import {
  type Days,
  daysName,
  daysOf,
  daysText,
  type Elapsed,
  elapsed,
  parametersOfDays,
  toPeriod,
} from '../http/days';
import { type Answer, type Html, mistakeOf, type Page, type Visit } from '../http/visit';
import { BYTE_ORDER_MARK, ConsoleReader, csvRows, figure } from '../reader/console-reader';
import { mapScanned, SCANNED, type Scanned, Scans } from '../scans';
import { EQUATION, toEquation, toLinked } from '../views/equation';
import {
  BUTTONS,
  DAYS_FORM,
  EMPTY,
  FIGURE,
  NAME,
  pagerOf,
  partial,
  template,
  TIME,
} from '../views/partials';
import { type Figure, type Figures, periodParameters, readFigures } from './figures';

/** An application may name any number of book accounts. */
const MAX_ACCOUNTS = 200;
const CSV_HEADER = `${BYTE_ORDER_MARK}from,before,section,unit,account,figure,amount\r\n`;

const groupsOf = (
  figures: readonly Figure[],
  field: 'unit' | 'account',
): [Figure, ...Figure[]][] => [...groupBy(figures, (it) => it[field]).values()];

function toCards({ all, period }: Figures, scanned: Scanned<unknown>, { links }: Visit): object {
  const days = periodParameters(period, scanned);
  const of = (section: string): Figure[] => all.filter((it) => it.section === section);
  const money = of('account').filter(({ unit }) => walletOfUnit(unit) === undefined);
  return {
    buttons: pagerOf({
      'Figures as CSV': links.to('period.csv', days),
      'Entries as CSV': links.to('period-export', { format: 'csv', ...days }),
      'Journal for hledger': links.to('period-export', { format: 'hledger', ...days }),
    }),
    isEmpty: all.length === 0,
    wallets: groupsOf(of('credits'), 'unit').map((figures) => ({
      title: unitTitle(figures[0].unit),
      equation: toEquation(figures, days, links),
      revenue: groupsOf(
        of('revenue').filter((it) => it.account === figures[0].unit),
        'unit',
      ).map((own) => ({
        currency: own[0].unit,
        equation: toEquation(own, days, links),
      })),
    })),
    currencies: groupsOf(money, 'unit').map((figures) => {
      const accounts = groupsOf(figures, 'account');
      return {
        currency: figures[0].unit,
        rows: accounts.slice(0, MAX_ACCOUNTS).map((own) => ({
          account: own[0].account,
          figures: own.map((it) => toLinked(it, days, links)),
        })),
        unlisted: Math.max(0, accounts.length - MAX_ACCOUNTS),
      };
    }),
  };
}

function statusOf(closes: readonly ClosedPeriod[], { from, to }: Days, { zone }: Visit): object {
  const whole = closes.find(({ before }) => before.getTime() > (to?.lastMs ?? Infinity));
  if (whole)
    return { label: 'Closed', actor: whole.actor, at: zone.moment(whole.closedAt.getTime()) };
  const beforeMs = closes.at(-1)?.before.getTime() ?? -Infinity;
  if (beforeMs <= (from?.firstMs ?? -Infinity)) return { label: 'Open' };
  return { label: 'Partly closed', upTo: zone.moment(beforeMs - 1) };
}

/** The books of a period, by default this month. */
@Injectable()
export class PeriodPage implements Page {
  readonly csv: Page = {
    answer: (visit) => {
      const period = this.periodOf(visit);
      const open = async (): Promise<Readable> => {
        const { all } = await readFigures(this.reader, period, visit.zone);
        const ends = [period.from?.firstMs, period.lastMs + 1].map((ms) =>
          ms === undefined ? null : figure(new Date(ms).toISOString()),
        );
        const rows = all.map((it) => [
          ...ends,
          it.section,
          it.unit,
          it.account,
          it.figure,
          figure(formatUnits(it.amount, it.decimals)),
        ]);
        return Readable.from(CSV_HEADER + csvRows(rows));
      };
      return Promise.resolve({ name: ['figures', ...daysName(period)], type: 'csv', open });
    },
  };

  readonly export: Page = {
    answer: (visit) => {
      const period = this.periodOf(visit);
      const format = visit.text('format') === 'hledger' ? 'hledger' : 'csv';
      return Promise.resolve({
        name: ['entries', ...daysName(period)],
        type: format === 'csv' ? format : 'journal',
        open: () => this.reader.ledger.export({ format, ...toPeriod(period, visit.zone) }),
      });
    },
  };

  constructor(
    private readonly reader: ConsoleReader,
    private readonly operators: Operators,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { links, zone } = visit;
    let period: Elapsed;
    try {
      period = this.periodOf(visit);
    } catch (error) {
      const days = { from: visit.text('from'), to: visit.text('to') };
      return {
        ...toPage({ links, days, title: 'Period', mistake: mistakeOf(error) }),
        status: 400,
      };
    }
    const [closes, days] = [await this.reader.ledger.closedPeriods(), parametersOfDays(period)];
    // Figures from before a close must not be shown as the closed ones.
    const scanned = await this.scans.get(['period', days, visit.text('until'), closes.at(-1)], () =>
      readFigures(this.reader, period, zone),
    );
    const startMs = period.from?.firstMs ?? period.lastMs;
    const [first, last] = zone.monthAt(startMs);
    const [earlier] = zone.monthAt(startMs, -1);
    const [later] = zone.monthAt(startMs, 1);
    const isMonth = period.from?.date === first.date && period.to?.date === last.date;
    const monthAt = (day: { date: string }): string =>
      links.to('period', { month: day.date.slice(0, 7) });
    const canClose =
      !period.isRunning && closes.every(({ before }) => before.getTime() <= period.lastMs);
    return toPage({
      links,
      days,
      title: isMonth ? zone.month(startMs) : 'Period',
      text: daysText(scanned.value?.period ?? period, zone),
      status: statusOf(closes, period, visit),
      buttons: [
        ...pagerOf({
          'Previous month': first.date > '0001-01-01' && monthAt(earlier),
          'Next month': later.firstMs <= this.reader.nowMs() && monthAt(later),
        }),
        ...(canClose ? (await this.operators.buttons(visit, 'closePeriod'))(days) : []),
      ],
      scanned: mapScanned(scanned, (figures) => toCards(figures, scanned, visit)),
    });
  }

  private periodOf(visit: Visit): Elapsed {
    const [given, nowMs] = [daysOf(visit), this.reader.nowMs()];
    const [from, to] = given.from || given.to ? [given.from, given.to] : visit.zone.monthAt(nowMs);
    return elapsed({ from, to }, visit, nowMs);
  }
}

const toPage = (data: { title: string } & Record<string, unknown>): Html => ({
  title: data.title,
  section: 'period',
  body: periodView(data),
});

const SIDES = ['Opening', 'Debits', 'Credits', 'Closing'];

const CARDS = partial(
  '@period-cards',
  `<% for (const wallet of it.wallets) { %><section class="card flows">
  <header><h2><bdi><%= wallet.title %></bdi></h2><p>Opening and closing include what is on hold</p></header>
  <%~ include('${EQUATION}', wallet) %>
  <% for (const { currency, equation } of wallet.revenue) { %>
    <header class="next"><h3>Deferred revenue in <%= currency %></h3><p>The price of the sold credit that is left</p></header>
    <%~ include('${EQUATION}', { equation }) %>
  <% } %>
</section><% } %>
<% for (const { currency, rows, unlisted } of it.currencies) { %><section class="card money">
  <header><h2>Money in <bdi><%= currency %></bdi></h2><p>By effective dates. Cr marks what you owe or have earned.</p></header>
  <table class="fold">
    <thead><tr><th>Account</th>${SIDES.map((it) => `<th class="num">${it}</th>`).join('')}</tr></thead>
    <tbody><% for (const { account, figures } of rows) { %><tr>
      <td><bdi class="book"><%= account %></bdi></td>
      ${SIDES.map((it, index) => `<td class="num" data-label="${it}"><%~ include('${FIGURE}', { figure: figures[${index}] }) %></td>`).join('')}
    </tr><% } %></tbody>
  </table>
  <% if (unlisted) { %><p class="more">The CSV has <%= unlisted %> more accounts.</p><% } %>
</section><% } %>
<% if (it.isEmpty) { %><section class="card"><%~ include('${EMPTY}', { heading: 'No entries by then', hint: 'Choose a later period.' }) %></section>
<% } else { %><section class="card" id="downloads"><header><h2>Download this period</h2><%~ include('${BUTTONS}') %></header></section><% } %>`,
);

const periodView = template(`
<div class="heading">
  <div><h1><%= it.title %></h1><% if (it.text) { %><p><%= it.text %></p><% } %></div>
  <%~ include('${DAYS_FORM}', { action: it.links.to('period') }) %>
</div>
<% if (it.mistake) { %><p class="notice bad" role="alert"><%= it.mistake %></p><% } else { const { label, actor, at, upTo } = it.status %>
<section class="card" id="status" aria-label="Status"><header>
  <div><span class="status <%= at ? 'good' : '' %>"><%= label %></span>
    <% if (at) { %>on <%~ include('${TIME}', { at }) %><% if (actor) { %> by <bdi><%= actor.type %> <%= actor.id %></bdi><%~ include('${NAME}', { ...actor }) %><% } %>
    <% } else if (upTo) { %>up to <%~ include('${TIME}', { at: upTo }) %>
    <% } else { %>These figures can still change.<% } %></div>
  <%~ include('${BUTTONS}') %>
</header></section>
<%~ include('${SCANNED}', { id: 'figures', view: '${CARDS}' }) %><% } %>`);
