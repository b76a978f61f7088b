import { Readable } from 'node:stream';
import { Injectable } from '@nestjs/common';
import type { Statement } from '../..';
import { show } from '../../errors/show';
import { formatUnits } from '../../money/decimal';
import { Ref } from '../../owners/ref';
import { Operators } from '../actions/operators';
import { money, unitLabel, unitTitle } from '../format';
import { daysName, daysOf, type Elapsed, elapsed, parametersOfDays, toPeriod } from '../http/days';
import { BY_TIME, cursorOf, cursorPager } from '../http/paging';
import {
  type Answer,
  type Html,
  mistakeOf,
  notFound,
  type Page,
  type Parameters,
  parametersOf,
  type Visit,
} from '../http/visit';
import {
  type AccountDetails,
  BYTE_ORDER_MARK,
  type Cell,
  ConsoleReader,
  csvRows,
  figure,
} from '../reader/console-reader';
import { mapScanned, SCANNED, type Scanned, Scans, SMALL_LEDGER } from '../scans';
import { type Chart, CHART, toChart } from '../views/chart';
import { BUTTONS, DAYS_FORM, EMPTY, type Link, NAME, template } from '../views/partials';
import type { Zone } from '../zone';
import { ALLOWANCES, OPEN_CREDIT, PENDING, readAccountCards } from './account-cards';
import { FREEZES, LIMITS, readFreezes, readLimits } from './account-controls';
import { readWalletPast, SUMS, toSums, type WalletPast } from './account-sums';
import { type Plan, readLines } from './entry-notes';
import { filterFormOf, filterName, kindsOf, selectionOf, TESTS } from './history-filter';
import { HISTORY, type HistoryLine, toHistoryLine } from './history-lines';
import { entriesOf, readHistoryRows } from './history-rows';

const RECENT_DAYS = { '7 days': 7, '30 days': 30, '1 year': 365 };

/** The parts of the page that the filter decides. */
interface Timeline {
  chart?: Chart;
  entries: HistoryLine[];
  pager: Link[];
  mistake?: string;
}

/** It has no metadata, so it is fit to send to the owner. Its dates are the console's days. */
function toStatementCsv(
  { opening, lines, closing }: Statement,
  { from, lastMs }: Elapsed,
  { unit, decimals }: AccountDetails,
  zone: Zone,
): string {
  const amountOf = (units: number): Cell => figure(formatUnits(BigInt(units), decimals));
  const dateOf = (atMs: number): Cell => figure(zone.dayAt(atMs).date);
  const rows = [
    [from && figure(from.date), 'opening', null, null, null, null, amountOf(opening), unit],
    ...lines.map(({ effectiveAt, key, reference, description, amount, balance }) => [
      ...[dateOf(effectiveAt.getTime()), key, reference?.type, reference?.id, description],
      ...[amountOf(amount), amountOf(balance), unit],
    ]),
    [dateOf(lastMs), 'closing', null, null, null, null, amountOf(closing), unit],
  ];
  return `${BYTE_ORDER_MARK}date,item,reference_type,reference_id,description,amount,balance,currency\r\n${csvRows(rows)}`;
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
      const name = [owner.type, owner.id, unitLabel(unit), ...filterName(visit)];
      return { name, type: 'csv', open: () => list.csv() };
    },
  };

  /** An owner's money in a period, by effective dates. */
  readonly statement: Page = {
    answer: async (visit) => {
      const account = await this.find(visit);
      if ('body' in account) return account;
      const { owner, currency } = account;
      if (currency === null)
        return notFound(
          'No such statement',
          'A statement is of money. Name its currency.',
          visit.links,
        );
      const period = elapsed(daysOf(visit), visit, this.reader.nowMs());
      const statement = await this.reader.balances.statement(
        owner,
        currency,
        toPeriod(period, visit.zone),
      );
      return {
        name: ['statement', owner.type, owner.id, currency, ...daysName(period)],
        type: 'csv',
        open: () => Readable.from(toStatementCsv(statement, period, account, visit.zone)),
      };
    },
  };

  constructor(
    private readonly reader: ConsoleReader,
    private readonly operators: Operators,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const account = await this.find(visit);
    if ('body' in account) return account;
    const { links } = visit;
    const { reader, operators } = this;
    const { owner, wallet, state } = account;
    const past = await this.pastOf(account);
    const plans = past?.value?.plans ?? [];
    const [from, to] = visit.zone.monthAt(reader.nowMs());
    const [self, form] = [parametersOf(account), filterFormOf(visit)];
    const timeline = await this.timeline(account, visit, { ...self, ...form }, plans);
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
      buttons: [
        ...(reader.wallets.includes(wallet) ? (await operators.buttons(visit, 'give'))(self) : []),
        ...(await operators.buttons(visit, 'freeze'))({ ...owner }),
      ],
      freezes: await readFreezes(reader, operators, account, visit),
      limits: await readLimits(reader, account, visit),
      sums:
        past &&
        'grants' in state &&
        mapScanned(past, (it) => toSums(it, account, state, reader.nowMs(), visit)),
      statement: account.currency &&
        !account.isEmpty && {
          action: links.to('statement.csv'),
          label: 'Download statement',
          hidden: self,
          days: parametersOfDays({ from, to }),
        },
      ...(await readAccountCards(reader, account, visit, plans)),
      filter: { action: links.to('account'), self, form, tests: TESTS, kinds: kindsOf(account) },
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

  /** Undefined for money. A long history is read in the background. */
  private async pastOf(account: AccountDetails): Promise<Scanned<WalletPast> | undefined> {
    if (account.currency !== null) return undefined;
    const read = (): Promise<WalletPast> => readWalletPast(this.reader, account);
    if (account.entryCount <= SMALL_LEDGER) return { value: await read() };
    return this.scans.get(['wallet', parametersOf(account)], read);
  }

  /** A mistake in the filter is shown beside the form, where it can be put right. */
  private async timeline(
    account: AccountDetails,
    visit: Visit,
    here: Parameters,
    plans: readonly Plan[],
  ): Promise<Timeline> {
    const { reader } = this;
    const { links } = visit;
    try {
      const selection = selectionOf(account, visit);
      const { rows, nextCursor } = await readHistoryRows(reader, selection, cursorOf(visit));
      const lineOf = await readLines(reader, rows.flatMap(entriesOf), visit, plans);
      const { fromMs, toMs = Infinity } = selection;
      const endMs = Math.min(toMs, Math.max(reader.nowMs(), account.lastAtMs));
      const curve = await reader.curve(account, fromMs, endMs);
      const at = (paging: Parameters): string =>
        `${links.to('account', { ...here, ...paging })}#history`;
      return {
        chart: curve && toChart(curve, account.decimals, visit.zone),
        entries: rows.map((row) => toHistoryLine(row, lineOf)),
        pager: cursorPager(visit, nextCursor, BY_TIME, at),
      };
    } catch (error) {
      return { entries: [], pager: [], mistake: mistakeOf(error) };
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
<%~ include('${BUTTONS}') %>
<% if (it.freezes.length) { %><%~ include('${FREEZES}') %><% } %>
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
<% if (it.open) { %><div class="pair">
  <%~ include('${SCANNED}', { id: 'past', view: '${SUMS}', scanned: it.sums }) %><%~ include('${OPEN_CREDIT}', it.open) %>
</div><% } %>
<% if (it.allowances?.length) { %><%~ include('${ALLOWANCES}') %><% } %>
<% if (it.limits) { %><%~ include('${LIMITS}', it.limits) %><% } %>
<% if (it.pending) { %><%~ include('${PENDING}', it.pending) %><% } %>
<% if (it.statement) { %><section class="card" id="statement">
  <header><h2>Statement</h2><p>By effective dates and without metadata, for the owner</p></header>
  <%~ include('${DAYS_FORM}', it.statement) %>
</section><% } %>
<%~ include('${HISTORY}') %>`);
