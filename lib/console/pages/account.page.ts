import { Injectable } from '@nestjs/common';
import { CashflowException } from '../../errors';
import { show } from '../../errors/show';
import { Ref } from '../../owners/ref';
import { money, unitLabel, unitTitle } from '../format';
import {
  type Answer,
  type Html,
  notFound,
  type Page,
  type Parameters,
  parametersOf,
  type Visit,
} from '../http/visit';
import { type AccountDetails, ConsoleReader } from '../reader/console-reader';
import { type Chart, CHART, toChart } from '../views/chart';
import { EMPTY, type Link, NAME, pagerOf, template } from '../views/partials';
import { ALLOWANCES, OPEN_CREDIT, PENDING, readAccountCards } from './account-cards';
import { filterFormOf, selectionOf, TESTS } from './history-filter';
import { HISTORY, type HistoryLine, toHistoryLine } from './history-lines';
import { readHistoryRows } from './history-rows';

const RECENT_DAYS = { '7 days': 7, '30 days': 30, '1 year': 365 };

/** The parts of the page that the filter decides. */
interface Timeline {
  chart?: Chart;
  entries: HistoryLine[];
  pager: Link[];
  mistake?: string;
}

/** One wallet of an owner, or the owner's balance items in one currency. */
@Injectable()
export class AccountPage implements Page {
  /** All of the history that the filter selects, oldest first. */
  readonly download: Page = {
    answer: async (visit) => {
      const account = await this.find(visit);
      if ('body' in account) return account;
      const { owner, unit } = account;
      if (account.isEmpty) {
        const text = `This account has no entries in ${unitLabel(unit)}.`;
        return notFound('Nothing to download', text, visit.links);
      }
      const list = this.reader.list(selectionOf(account, visit));
      const name = `${owner.type}-${owner.id}-${unitLabel(unit)}`;
      return { filename: `${name.slice(0, 100)}.csv`, open: () => list.csv() };
    },
  };

  constructor(private readonly reader: ConsoleReader) {}

  async answer(visit: Visit): Promise<Answer> {
    const account = await this.find(visit);
    if ('body' in account) return account;
    const { links } = visit;
    const { owner } = account;
    const [self, form] = [parametersOf(account), filterFormOf(visit)];
    const timeline = await this.timeline(account, visit, { ...self, ...form });
    const since = (label: string, from: string): Link & { on: boolean } => ({
      label,
      href: links.to('account', { ...self, ...form, from, to: '' }),
      on: form.from === from && !form.to,
    });
    const daysAgo = (days: number): string => visit.zone.dayAt(this.reader.nowMs(), -days).date;

    const body = accountView({
      owner,
      peers: links.to('owners', { type: owner.type }),
      tabs: account.holdings.map((holding) => ({
        href: links.account(holding),
        label: unitTitle(holding.unit),
        amount: money(holding.amount, holding.decimals),
        on: holding.unit === account.unit,
      })),
      balance: money(account.amount, account.decimals),
      unit: unitLabel(account.unit),
      periods: [
        ...Object.entries(RECENT_DAYS).map(([label, days]) => since(label, daysAgo(days))),
        since('All', ''),
      ],
      ...(await readAccountCards(this.reader, account, visit)),
      filter: { action: links.to('account'), self, form, tests: TESTS, kinds: account.kinds },
      clear: Object.values(form).some(Boolean) ? links.account(account) : undefined,
      csv: links.to('history.csv', { ...self, ...form }),
      isEmpty: account.isEmpty,
      ...timeline,
    });
    const title = `${owner.type} ${owner.id}`;
    return { status: timeline.mistake ? 400 : 200, title, section: 'owners', body };
  }

  private async find(visit: Visit): Promise<AccountDetails | Html> {
    const owner = new Ref(visit.text('type'), visit.text('id'));
    const [wallet, currency] = [visit.text('wallet'), visit.text('currency').toUpperCase()];
    const account = await this.reader.account(owner, wallet, currency);
    if (account) return account;
    const text = `The ledger has no wallet or currency ${show([wallet, currency].join(' ').trim())}.`;
    return notFound('No such account', text, visit.links);
  }

  /** A mistake in the filter is shown beside the form, where it can be put right. */
  private async timeline(
    account: AccountDetails,
    visit: Visit,
    here: Parameters,
  ): Promise<Timeline> {
    const { reader } = this;
    const { links } = visit;
    try {
      const selection = selectionOf(account, visit);
      const cursor = visit.text('cursor') || undefined;
      const { rows, nextCursor } = await readHistoryRows(reader, selection, cursor);
      const { fromMs, toMs = Infinity } = selection;
      const endMs = Math.min(toMs, Math.max(reader.nowMs(), account.lastAtMs));
      const curve = await reader.curve(account, fromMs, endMs);
      const at = (to?: string): string => `${links.to('account', { ...here, cursor: to })}#history`;
      return {
        chart: curve && toChart(curve, account.decimals, visit.zone),
        entries: rows.map((row) => toHistoryLine(row, visit)),
        pager: pagerOf({ Newest: cursor && at(), Older: nextCursor && at(nextCursor) }),
      };
    } catch (error) {
      if (!(error instanceof CashflowException) || error.getStatus() !== 400) throw error;
      return { entries: [], pager: [], mistake: error.message };
    }
  }
}

const accountView = template(`
<div class="heading">
  <div>
    <p class="eyebrow">Owner</p>
    <h1><a href="<%= it.peers %>" title="All owners of this type"><bdi><%= it.owner.type %></bdi></a> <bdi><%= it.owner.id %></bdi><%~ include('${NAME}', { type: it.owner.type, id: it.owner.id }) %></h1>
  </div>
  <nav class="tabs" aria-label="Accounts">
    <% for (const { href, label, amount, on } of it.tabs) { %>
      <a href="<%= href %>" <% if (on) { %>aria-current="page"<% } %>><bdi><%= label %></bdi> <b><%= amount %></b></a>
    <% } %>
  </nav>
</div>
<section class="card" id="balance" aria-label="Balance">
  <div class="summary">
    <dl class="figures">
      <div class="main"><dt>Balance now</dt><dd><%= it.balance %> <bdi class="unit"><%= it.unit %></bdi></dd></div>
      <% for (const { label, value } of it.figures) { %><div><dt><%= label %></dt><dd><%= value %></dd></div><% } %>
    </dl>
    <nav class="segments" aria-label="Period">
      <% for (const { href, label, on } of it.periods) { %><a href="<%= href %>" <% if (on) { %>aria-current="true"<% } %>><%= label %></a><% } %>
    </nav>
  </div>
  <% if (it.chart) { %><%~ include('${CHART}') %><% } else if (!it.mistake && !it.isEmpty) { %>
    <%~ include('${EMPTY}', { heading: 'Nothing to draw', hint: 'This period lies before the first entry, or in the future.' }) %>
  <% } %>
</section>
<% if (it.allowances?.length) { %><%~ include('${ALLOWANCES}') %><% } %>
<% if (it.open) { %><%~ include('${OPEN_CREDIT}', it.open) %><% } %>
<% if (it.pending) { %><%~ include('${PENDING}', it.pending) %><% } %>
<%~ include('${HISTORY}') %>`);
