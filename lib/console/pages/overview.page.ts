import { Injectable } from '@nestjs/common';
import { InvalidDateException } from '../../errors';
import { EARLIEST_MS } from '../../input/instant';
import type { Answer, Page, Visit } from '../http/visit';
import { ConsoleReader } from '../reader/console-reader';
import { mapScanned, SCANNED, Scans } from '../scans';
import { toEntryLine } from '../views/entry-line';
import { EMPTY, ENTRIES, partial, template, TIME } from '../views/partials';
import type { Day, Zone } from '../zone';
import {
  FLOWS,
  readSpending,
  readTrialBalance,
  type Span,
  type Spending,
  type Total,
  toTrialTables,
  toWalletFlows,
  TRIAL,
} from './overview-figures';

const LATEST = 8;
const DEFAULT_DAYS = 30;

interface Figures {
  readonly span: Span;
  /** The trial balance before the period, and at its end. */
  readonly totals: readonly [Total[], Total[]];
  readonly spending: Spending[];
}

/** What happened to each wallet in a period, the trial balance at its end, and the latest entries. */
@Injectable()
export class OverviewPage implements Page {
  constructor(
    private readonly reader: ConsoleReader,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { reader } = this;
    const { links, zone } = visit;
    const to = visit.day('to') ?? visit.day('at');
    const from = visit.day('from') ?? zone.dayAt(to?.firstMs ?? reader.nowMs(), 1 - DEFAULT_DAYS);
    if (from.firstMs > (to?.lastMs ?? reader.nowMs())) {
      throw new InvalidDateException(
        'The period starts after it ends. Choose an earlier first day.',
      );
    }

    const latest = await reader.latest(LATEST);
    const scanned = await this.scans.get(['overview', from.date, to?.date], () =>
      this.addUp(from, to, zone),
    );
    const body = overviewView({
      links,
      from: from.date,
      to: to?.date ?? '',
      period: `${zone.moment(from.firstMs).day} to ${to ? zone.moment(to.lastMs).day : 'now'}`,
      isDefault: !to && !visit.text('from'),
      scanned: mapScanned(scanned, ({ span, totals, spending }) => ({
        at: zone.moment(span.lastMs),
        hasEnd: to !== undefined,
        wallets: spending.map((it) => toWalletFlows(it, totals, span, visit)),
        tables: toTrialTables(totals[1], links),
      })),
      entries: latest.map((entry) => toEntryLine(entry, visit)),
    });
    return { title: 'Overview', section: 'overview', body };
  }

  private async addUp({ firstMs }: Day, to: Day | undefined, zone: Zone): Promise<Figures> {
    const { reader } = this;
    const span = { firstMs, lastMs: to?.lastMs ?? reader.nowMs() };
    const before = firstMs > EARLIEST_MS ? await readTrialBalance(reader.ledger, firstMs - 1) : [];
    const after = await readTrialBalance(reader.ledger, to?.lastMs);
    const spending = await readSpending(reader, after, span, zone);
    return { span, totals: [before, after], spending };
  }
}

const FIGURES = partial(
  '@overview-figures',
  `<% for (const wallet of it.wallets) { %><%~ include('${FLOWS}', wallet) %><% } %>
<div class="heading"><div><h2>Trial balance</h2>
  <p>As of <%~ include('${TIME}') %></p><p class="age">Dr marks a debit balance, and Cr a credit balance, such as what you owe.</p></div></div>
<% if (it.tables.length) { %>
  <div class="units" id="trial"><% for (const table of it.tables) { %><%~ include('${TRIAL}', table) %><% } %></div>
<% } else { %>
  <section class="card"><%~ include('${EMPTY}', it.hasEnd
    ? { heading: 'No entries by that day', hint: 'Choose a later one.' }
    : { heading: 'The ledger is empty', hint: 'Totals appear here once your application adds credits or saves balance items.' }) %></section>
<% } %>`,
);

const overviewView = template(`
<div class="heading">
  <div><h1>Overview</h1><p>From <%= it.period %></p></div>
  <form class="filter" action="<%= it.links.to('overview') %>">
    <label>From <input type="date" name="from" value="<%= it.from %>"></label>
    <label>To the end of <input type="date" name="to" value="<%= it.to %>"></label>
    <button>Show</button>
    <% if (!it.isDefault) { %><a class="button" href="<%= it.links.to('overview') %>">Last 30 days</a><% } %>
  </form>
</div>
<%~ include('${SCANNED}', { id: 'figures', view: '${FIGURES}' }) %>
<% if (it.entries.length) { %>
  <section class="card" id="latest"><header><h2>Latest entries</h2></header><%~ include('${ENTRIES}') %></section>
<% } %>`);
