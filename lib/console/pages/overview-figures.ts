import type { Ref, TotalsRow, TrialBalanceRow } from '../..';
import { DAY_MS } from '../../input/time-zone';
import { toSignedUnits } from '../../money/amount';
import {
  bookFigures,
  count,
  money,
  unitOfWallet,
  unitsOfText,
  unitTitle,
  walletOfUnit,
} from '../format';
import { type Elapsed, toPeriod } from '../http/days';
import type { Links, Parameters, Visit } from '../http/visit';
import { type BalancePoint, type ConsoleReader, type Curve, ITEMS } from '../reader/console-reader';
import type { Scanned } from '../scans';
import { type Chart, CHART, toChart } from '../views/chart';
import { partyOf } from '../views/entry-line';
import { EQUATION, toEquation } from '../views/equation';
import { BOOK_CELLS, BOOK_HEADS, EMPTY, FIGURE, partial, PARTY, TIME } from '../views/partials';
import type { Zone } from '../zone';
import {
  accountFigures,
  BOOK_PREFIX,
  creditFigures,
  type Figure,
  OWNERS_PREFIX,
  periodParameters,
  sideLinks,
} from './figures';
import { SPENDING } from './history-filter';

/** An application may name any number of book accounts. */
const MAX_ROWS = 200;

/** A row of the trial balance, in minor units. */
interface Total extends Record<'debits' | 'credits', bigint> {
  readonly account: string;
  readonly unit: string;
  readonly decimals: number;
}

function toTotal({ account, unit, debits, credits }: TrialBalanceRow): Total {
  const { amount, decimals } = unitsOfText(debits);
  return { account, unit, decimals, debits: amount, credits: unitsOfText(credits).amount };
}

function hrefOf({ account, unit }: Total, links: Links): string {
  return account.startsWith(OWNERS_PREFIX)
    ? links.to('owners', { type: account.slice(OWNERS_PREFIX.length) })
    : links.book(account.replace(BOOK_PREFIX, ''), walletOfUnit(unit) ?? ITEMS);
}

/** A table for each unit, as `TRIAL` shows it. */
function toTrialTables(totals: readonly Total[], days: Parameters, links: Links): object[] {
  const units = new Map(totals.map(({ unit, decimals }) => [unit, decimals]));
  return Array.from(units, ([unit, decimals]) => {
    const rows = totals.filter((row) => row.unit === unit);
    const debits = rows.reduce((sum, row) => sum + row.debits, 0n);
    const credits = rows.reduce((sum, row) => sum + row.credits, 0n);
    return {
      title: unitTitle(unit),
      rows: rows.slice(0, MAX_ROWS).map((row) => ({
        account: row.account,
        href: hrefOf(row, links),
        hrefs: sideLinks(row, { ...days, from: undefined }, links),
        ...bookFigures(row.debits, row.credits, decimals),
      })),
      unlisted: Math.max(0, rows.length - MAX_ROWS),
      total: bookFigures(debits, credits, decimals),
      balanced: debits === credits,
    };
  });
}

const TRIAL = partial(
  '@trial',
  `<section class="card">
  <header><h3><bdi><%= it.title %></bdi></h3>
    <span class="status <%= it.balanced ? 'good' : 'bad' %>"><%= it.balanced ? 'Balanced' : 'Out of balance' %></span></header>
  <div class="scroll"><table class="trial">
    <thead><tr><th>Account</th>${BOOK_HEADS}</tr></thead>
    <tbody><% for (const row of it.rows) { %><tr>
      <td><a href="<%= row.href %>"><bdi class="book"><%= row.account %></bdi></a></td><%~ include('${BOOK_CELLS}', row) %>
    </tr><% } %></tbody>
    <tfoot><tr><th scope="row">Total</th><%~ include('${BOOK_CELLS}', it.total) %></tr></tfoot>
  </table></div>
  <% if (it.unlisted) { %><p class="more">The total includes <%= it.unlisted %> more accounts.</p><% } %>
</section>`,
);

const TOP = 5;
/** A longer period is drawn by the month. */
const MAX_DAYS = 400;

interface Span {
  readonly firstMs: number;
  readonly lastMs: number;
}

/** One wallet's deducts less its refunds in a period, in minor units. */
interface Spending {
  readonly decimals: number;
  readonly every: 'day' | 'month';
  readonly periods: readonly { periodMs: number; spent: bigint }[];
  readonly top: readonly { owner: Ref; count: number; spent: bigint }[];
}

async function readSpending(
  reader: ConsoleReader,
  wallet: string,
  { firstMs, lastMs }: Span,
  zone: Zone,
): Promise<Spending> {
  const every = lastMs - firstMs > MAX_DAYS * DAY_MS ? 'month' : 'day';
  const decimals = reader.decimalsOf(unitOfWallet(wallet));
  const spentOf = ({ net }: Pick<TotalsRow, 'net'>): bigint => -toSignedUnits(net, decimals);
  const spending = reader.credits
    .wallet(wallet)
    .queryAll()
    .whereIn('kind', ['deduct', 'refund'])
    .where('createdAt', '>=', new Date(firstMs))
    .where('createdAt', '<=', new Date(lastMs));
  const periods = await spending.totals({ every, timeZone: zone.name });
  const top = await spending.totals({ by: ['owner'], top: TOP, rankBy: 'net' });
  return {
    decimals,
    every,
    periods: periods.map((row) => ({ periodMs: Number(row.period), spent: spentOf(row) })),
    top: top.map((row) => ({ owner: row.group.owner, count: row.count, spent: spentOf(row) })),
  };
}

/** Draws a level for each day or month, and zero where nothing was spent. */
function chartOf(
  { periods, every, decimals }: Spending,
  span: Span,
  zone: Zone,
): Chart | undefined {
  const [first] = periods;
  if (!first) return undefined;
  const startOf = (row: { periodMs: number }): number => Math.max(row.periodMs, span.firstMs);
  const levels = new Map([[every === 'day' ? span.firstMs : startOf(first), 0n]]);
  for (const row of periods) {
    const { firstMs: endMs } =
      every === 'day' ? zone.dayAt(row.periodMs, 1) : zone.monthAt(row.periodMs, 1)[0];
    levels.set(startOf(row), row.spent);
    if (endMs < span.lastMs) levels.set(endMs, 0n);
  }
  const points = Array.from(levels, ([atMs, balance]) => ({ atMs, balance }));
  const curve = { points: points as Curve['points'], endMs: span.lastMs, sampled: false };
  const labelOf = ({ atMs, balance }: BalancePoint): string =>
    `${money(balance, decimals)} in the ${every} from ${zone.moment(atMs).day}`;
  return {
    ...toChart(curve, decimals, zone, labelOf),
    summary: `Spending by the ${every}, from ${zone.moment(span.firstMs).day} to ${zone.moment(span.lastMs).day}.`,
  };
}

function toSpendingData(
  spending: Spending,
  wallet: string,
  span: Span,
  { links, zone }: Visit,
): object {
  return {
    every: spending.every,
    chart: chartOf(spending, span, zone),
    spenders: spending.top
      .filter(({ spent }) => spent > 0n)
      .map((row) => ({
        owner: partyOf({ owner: row.owner, wallet, currency: null }, links),
        count: count(row.count),
        figure: {
          text: money(row.spent, spending.decimals),
          href: `${links.to('account', { ...row.owner, wallet, kind: SPENDING, from: zone.dayAt(span.firstMs).date, to: zone.dayAt(span.lastMs).date })}#history`,
        },
      })),
  };
}

const FLOWS = partial(
  '@flows',
  `<section class="card flows">
  <header><h2><bdi><%= it.title %></bdi></h2><p>Opening and closing include what is on hold</p></header>
  <%~ include('${EQUATION}') %>
  <% if (it.chart) { %><div class="spending">
    <div><h3>Spent each <%= it.every %>, less refunds</h3><%~ include('${CHART}') %></div>
    <div><h3>Top spenders</h3><table>
      <thead><tr><th>Owner</th><th class="num">Entries</th><th class="num">Net spent</th></tr></thead>
      <tbody><% for (const { owner, count, figure } of it.spenders) { %><tr>
        <td><%~ include('${PARTY}', { party: owner }) %></td><td class="num"><%= count %></td><td class="num"><%~ include('${FIGURE}', { figure }) %></td>
      </tr><% } %></tbody>
    </table></div>
  </div><% } %>
</section>`,
);

export interface Overview {
  readonly period: Elapsed;
  readonly span: Span;
  readonly credits: readonly Figure[];
  /** The trial balance at the period's end. */
  readonly totals: readonly Total[];
  /** By wallet. One that has left the options has none. */
  readonly spending: ReadonlyMap<string, Spending>;
}

export async function readOverview(
  reader: ConsoleReader,
  period: Elapsed,
  span: Span,
  zone: Zone,
): Promise<Overview> {
  const { ledger } = reader;
  const credits = await creditFigures(
    reader,
    accountFigures(await ledger.movements(toPeriod(period, zone))),
    period,
  );
  const totals = (await ledger.trialBalance({ at: new Date(period.lastMs) })).map(toTotal);
  const spending = new Map<string, Spending>();
  for (const wallet of reader.wallets)
    spending.set(wallet, await readSpending(reader, wallet, span, zone));
  return { period, span, credits, totals, spending };
}

export function toOverviewData(
  overview: Overview,
  scanned: Scanned<unknown>,
  visit: Visit,
): object {
  const { period, span, credits, totals, spending } = overview;
  const days = periodParameters(period, scanned);
  return {
    at: visit.zone.moment(period.lastMs),
    hasEnd: !period.isRunning,
    wallets: [...new Set(credits.map(({ unit }) => unit))].map((unit) => {
      const wallet = walletOfUnit(unit) as string;
      const spent = spending.get(wallet);
      return {
        title: unitTitle(unit),
        equation: toEquation(
          credits.filter((it) => it.unit === unit),
          days,
          visit.links,
        ),
        ...(spent && toSpendingData(spent, wallet, span, visit)),
      };
    }),
    tables: toTrialTables(totals, days, visit.links),
  };
}

export const FIGURES = partial(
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
