import { Injectable } from '@nestjs/common';
import { InvalidDateException } from '../../errors';
import type { Answer, Page, Visit } from '../http/visit';
import { ConsoleReader } from '../reader/console-reader';
import { mapScanned, SCANNED, Scans } from '../scans';
import { toEntryLine } from '../views/entry-line';
import { ENTRIES, template } from '../views/partials';
import { FIGURES, readFigures, toFiguresData } from './overview-figures';

const LATEST = 8;
const DEFAULT_DAYS = 30;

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
      readFigures(reader, from, to, zone),
    );
    const body = overviewView({
      links,
      from: from.date,
      to: to?.date ?? '',
      period: `${zone.moment(from.firstMs).day} to ${to ? zone.moment(to.lastMs).day : 'now'}`,
      isDefault: !to && !visit.text('from'),
      scanned: mapScanned(scanned, (figures) => toFiguresData(figures, visit)),
      entries: latest.map((entry) => toEntryLine(entry, visit)),
    });
    return { title: 'Overview', section: 'overview', body };
  }
}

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
