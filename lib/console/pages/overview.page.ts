import { Injectable } from '@nestjs/common';
import { daysOf, daysText, type Elapsed, elapsed, parametersOfDays } from '../http/days';
import { type Answer, mistakeOf, type Page, type Visit } from '../http/visit';
import { ConsoleReader } from '../reader/console-reader';
import { mapScanned, SCANNED, Scans } from '../scans';
import { toEntryLine } from '../views/entry-line';
import { DAYS_FORM, ENTRIES, template } from '../views/partials';
import type { Day, Zone } from '../zone';
import { FIGURES, readOverview, toOverviewData } from './overview-figures';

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
    const page = { title: 'Overview', section: 'overview' } as const;
    let period: Elapsed;
    let from: Day;
    try {
      const days = daysOf(visit);
      from = days.from ?? (await this.firstDay(days.to, zone));
      period = elapsed({ ...days, from }, visit, reader.nowMs());
    } catch (error) {
      const days = { from: visit.text('from'), to: visit.text('to') };
      return {
        ...page,
        status: 400,
        body: overviewView({ links, days, mistake: mistakeOf(error) }),
      };
    }

    const latest = await reader.latest(LATEST);
    const days = parametersOfDays(period);
    const span = { firstMs: from.firstMs, lastMs: period.lastMs };
    const scanned = await this.scans.get(['overview', days, visit.text('until')], () =>
      readOverview(reader, period, span, zone),
    );
    const body = overviewView({
      links,
      days,
      text: daysText(scanned.value?.period ?? period, zone),
      scanned: mapScanned(scanned, (overview) => toOverviewData(overview, scanned, visit)),
      entries: latest.map((entry) => toEntryLine(entry, visit)),
    });
    return { ...page, body };
  }

  /** Up to now, the default leaves out what is closed, so that it reads only the open entries. */
  private async firstDay(to: Day | undefined, zone: Zone): Promise<Day> {
    const nowMs = this.reader.nowMs();
    const first = zone.dayAt(Math.min(to?.firstMs ?? nowMs, nowMs), 1 - DEFAULT_DAYS);
    const closedMs = Number((await this.reader.ledger.closedPeriods()).at(-1)?.before ?? -Infinity);
    if (to || closedMs <= first.firstMs) return first;
    return zone.dayAt(Math.min(zone.dayAt(closedMs - 1, 1).firstMs, nowMs));
  }
}

const overviewView = template(`
<div class="heading">
  <div><h1>Overview</h1><% if (it.text) { %><p><%= it.text %></p><% } %></div>
  <%~ include('${DAYS_FORM}', { action: it.links.to('overview') }) %>
</div>
<% if (it.mistake) { %><p class="notice bad" role="alert"><%= it.mistake %></p><% } else { %>
<%~ include('${SCANNED}', { id: 'figures', view: '${FIGURES}' }) %>
<% if (it.entries.length) { %>
  <section class="card" id="latest"><header><h2>Latest entries</h2></header><%~ include('${ENTRIES}') %></section>
<% } } %>`);
