import type { LedgerService } from '../..';
import { EARLIEST_MS } from '../../input/instant';
import { bookFigures, count, money, unitOfWallet, unitTitle, walletOfUnit } from '../format';
import type { Links, Visit } from '../http/visit';
import {
  type BalancePoint,
  type ConsoleReader,
  type Curve,
  ITEMS,
  type Sums,
} from '../reader/console-reader';
import { type Chart, CHART, toChart } from '../views/chart';
import { partyOf } from '../views/entry-line';
import { BOOK_CELLS, BOOK_HEADS, EMPTY, partial, PARTY, TIME } from '../views/partials';
import { type Day, DAY_MS, type Zone } from '../zone';

/** An application may name any number of book accounts. */
const MAX_ROWS = 200;
const OWNERS_PREFIX = 'owners:';
/** The trial balance puts this before a book account whose name could pass for owners. */
const BOOK_PREFIX = /^book:/;

/** A row of the trial balance, in minor units. */
interface Total extends Record<'debits' | 'credits', bigint> {
  readonly account: string;
  readonly unit: string;
  readonly decimals: number;
}

/** The service writes each amount with all the decimals of its unit, so nothing is lost. */
async function readTrialBalance(ledger: LedgerService, at: number | undefined): Promise<Total[]> {
  const unitsOf = (amount: string): bigint => BigInt(amount.replace('.', ''));
  return (await ledger.trialBalance({ at })).map((row) => ({
    ...row,
    debits: unitsOf(row.debits),
    credits: unitsOf(row.credits),
    decimals: row.debits.split('.')[1]?.length ?? 0,
  }));
}

function hrefOf({ account, unit }: Total, links: Links): string {
  return account.startsWith(OWNERS_PREFIX)
    ? links.to('owners', { type: account.slice(OWNERS_PREFIX.length) })
    : links.book(account.replace(BOOK_PREFIX, ''), walletOfUnit(unit) ?? ITEMS);
}

/** A table for each unit, as `TRIAL` shows it. */
function toTrialTables(totals: readonly Total[], links: Links): object[] {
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
const SPENT = 'credits:spent';

/** The book account behind each figure, and whether the figure raises or lowers what owners have. */
const BOOKS = [
  { sign: '+', label: 'Added', book: 'credits:issued' },
  { sign: '−', label: 'Spent', book: SPENT },
  { sign: '−', label: 'Expired', book: 'credits:expired' },
  { sign: '−', label: 'Reversed', book: 'credits:reversed' },
];

interface Span {
  readonly firstMs: number;
  readonly lastMs: number;
}

/** One wallet's deducts and refunds in a period. */
interface Spending {
  readonly wallet: string;
  readonly decimals: number;
  readonly every: 'day' | 'month';
  readonly periods: readonly Sums[];
  readonly top: readonly Sums[];
}

const spentOf = ({ debits, credits }: Sums): bigint => debits - credits;

/** Reads it for each wallet that the trial balance has. */
async function readSpending(
  reader: ConsoleReader,
  totals: readonly Total[],
  { firstMs, lastMs }: Span,
  { name: timeZone }: Zone,
): Promise<Spending[]> {
  const every = lastMs - firstMs > MAX_DAYS * DAY_MS ? 'month' : 'day';
  const all: Spending[] = [];
  for (const [unit, decimals] of new Map(totals.map((it) => [it.unit, it.decimals]))) {
    const wallet = walletOfUnit(unit);
    if (wallet === undefined) continue;
    const spent = reader.list({ wallet, book: SPENT, fromMs: firstMs, toMs: lastMs });
    const periods = await spent.totals({ every, timeZone });
    const top = await spent.totals({ by: ['owner'], top: TOP }, 'net');
    all.push({ wallet, decimals, every, periods, top });
  }
  return all;
}

/** Draws a level for each day or month, and zero where nothing was spent. */
function chartOf(
  { periods, every, decimals }: Spending,
  span: Span,
  zone: Zone,
): Chart | undefined {
  const [first] = periods;
  if (!first) return undefined;
  const startOf = (row: Sums): number => Math.max(row.periodMs as number, span.firstMs);
  const levels = new Map([[every === 'day' ? span.firstMs : startOf(first), 0n]]);
  for (const row of periods) {
    const next = zone.dayAt(row.periodMs as number, every === 'day' ? 1 : 31);
    const endMs = every === 'day' ? next.firstMs : zone.day(`${next.date.slice(0, -2)}01`).firstMs;
    levels.set(startOf(row), spentOf(row));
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

/** The data of `FLOWS`. Opening and closing are what the owners have, with what is on hold. */
function toWalletFlows(
  spending: Spending,
  [before, after]: readonly [readonly Total[], readonly Total[]],
  span: Span,
  { links, zone }: Visit,
): object {
  const { wallet, decimals } = spending;
  const unit = unitOfWallet(wallet);
  const netOf = (totals: readonly Total[], counts: (account: string) => boolean): bigint =>
    totals
      .filter((it) => it.unit === unit && counts(it.account))
      .reduce((sum, it) => sum + it.credits - it.debits, 0n);
  const isOwed = (account: string): boolean => BOOKS.every(({ book }) => book !== account);
  const flows = BOOKS.map(({ sign, label, book }) => {
    const change = netOf(after, (it) => it === book) - netOf(before, (it) => it === book);
    const value = money(sign === '+' ? -change : change, decimals);
    return { sign, label, value, href: links.book(book, wallet) };
  });
  return {
    title: unitTitle(unit),
    figures: [
      { sign: '', label: 'Opening', value: money(netOf(before, isOwed), decimals) },
      ...flows,
      { sign: '=', label: 'Closing', value: money(netOf(after, isOwed), decimals) },
    ],
    every: spending.every,
    chart: chartOf(spending, span, zone),
    spenders: spending.top
      .filter((row) => spentOf(row) > 0n)
      .map((row) => ({
        owner: partyOf({ owner: row.group.owner, wallet, currency: null }, links),
        count: count(row.count),
        amount: money(spentOf(row), decimals),
      })),
  };
}

const FLOWS = partial(
  '@flows',
  `<section class="card flows">
  <header><h2><bdi><%= it.title %></bdi></h2><p>Opening and closing include what is on hold</p></header>
  <dl class="figures equation"><% for (const { sign, label, value, href } of it.figures) { %>
    <div><dt><%= sign %> <% if (href) { %><a href="<%= href %>"><%= label %></a><% } else { %><%= label %><% } %></dt><dd><%= value %></dd></div>
  <% } %></dl>
  <% if (it.chart) { %><div class="spending">
    <div><h3>Spent each <%= it.every %></h3><%~ include('${CHART}') %></div>
    <div><h3>Top spenders</h3><table>
      <thead><tr><th>Owner</th><th class="num">Entries</th><th class="num">Spent</th></tr></thead>
      <tbody><% for (const { owner, count, amount } of it.spenders) { %><tr>
        <td><%~ include('${PARTY}', { party: owner }) %></td><td class="num"><%= count %></td><td class="num"><%= amount %></td>
      </tr><% } %></tbody>
    </table></div>
  </div><% } %>
</section>`,
);

interface Figures {
  readonly span: Span;
  /** False if the period runs until now. */
  readonly hasEnd: boolean;
  /** The trial balance before the period, and at its end. */
  readonly totals: readonly [Total[], Total[]];
  readonly spending: Spending[];
}

export async function readFigures(
  reader: ConsoleReader,
  { firstMs }: Day,
  to: Day | undefined,
  zone: Zone,
): Promise<Figures> {
  const span = { firstMs, lastMs: to?.lastMs ?? reader.nowMs() };
  const before = firstMs > EARLIEST_MS ? await readTrialBalance(reader.ledger, firstMs - 1) : [];
  const after = await readTrialBalance(reader.ledger, to?.lastMs);
  const spending = await readSpending(reader, after, span, zone);
  return { span, hasEnd: to !== undefined, totals: [before, after], spending };
}

export const toFiguresData = (
  { span, hasEnd, totals, spending }: Figures,
  visit: Visit,
): object => ({
  at: visit.zone.moment(span.lastMs),
  hasEnd,
  wallets: spending.map((it) => toWalletFlows(it, totals, span, visit)),
  tables: toTrialTables(totals[1], visit.links),
});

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
