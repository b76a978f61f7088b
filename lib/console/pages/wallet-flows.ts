import { BOOK_ACCOUNTS } from '../../credits/wallet';
import { WALLET_UNIT_PREFIX } from '../../journal/model/account';
import type { ExactRow } from '../../journal/query/totals';
import type { Total } from '../../ledger/trial-balance';
import type { Ref } from '../../owners/ref';
import { count, money, unitTitle } from '../format';
import type { Visit } from '../http/visit';
import type { LedgerAccess } from '../ledger-access';
import { DAY_MS, type Zone } from '../zone';
import type { Curve } from './balance-curve';
import { type Chart, toChart } from './chart';
import type { Party } from './entry-line';
import { againstBook, journalOf } from './journal-query';

const TOP = 5;
/** A longer period is drawn by the month. */
const MAX_DAYS = 400;

/** The book account behind each figure, and whether its credits count for it or against it. */
const FLOWS = [
  { sign: '+', label: 'Added', book: BOOK_ACCOUNTS.add },
  { sign: '−', label: 'Spent', book: BOOK_ACCOUNTS.deduct },
  { sign: '−', label: 'Expired', book: BOOK_ACCOUNTS.expire },
  { sign: '−', label: 'Reversed', book: BOOK_ACCOUNTS.reverse },
];

export interface Span {
  readonly firstMs: number;
  readonly lastMs: number;
}

/** One wallet's deducts and refunds in a period. */
export interface Spending {
  readonly unit: string;
  readonly decimals: number;
  readonly every: 'day' | 'month';
  readonly periods: readonly ExactRow[];
  readonly top: readonly ExactRow[];
}

export interface WalletFlows {
  title: string;
  figures: { sign: string; label: string; value: string; href?: string }[];
  every: string;
  chart?: Chart | undefined;
  spenders: { owner: Party; count: string; amount: string }[];
}

const spentOf = ({ debits, credits }: ExactRow): bigint => debits - credits;
const walletOf = (unit: string): string => unit.slice(WALLET_UNIT_PREFIX.length);

/** For each wallet that the trial balance has. */
export async function readSpending(
  access: LedgerAccess,
  totals: readonly Total[],
  { firstMs, lastMs }: Span,
  { name: timeZone }: Zone,
): Promise<Spending[]> {
  const every = lastMs - firstMs > MAX_DAYS * DAY_MS ? 'month' : 'day';
  const all: Spending[] = [];
  for (const [unit, decimals] of new Map(totals.map((it) => [it.unit, it.decimals]))) {
    if (!unit.startsWith(WALLET_UNIT_PREFIX)) continue;
    const spent = againstBook(journalOf(access, { wallet: walletOf(unit) }), BOOK_ACCOUNTS.deduct)
      .where('atMs', '>=', new Date(firstMs))
      .where('atMs', '<=', new Date(lastMs));
    const periods = await spent.exactTotals({ every, timeZone });
    const top = await spent.exactTotals({ by: ['owner'], top: TOP }, 'net');
    all.push({ unit, decimals, every, periods, top });
  }
  return all;
}

/** A level for each day or month, and zero where nothing was spent. */
function chartOf(
  { periods, every, decimals }: Spending,
  span: Span,
  zone: Zone,
): Chart | undefined {
  const [first] = periods;
  if (!first) return undefined;
  const startOf = (row: ExactRow): number => Math.max(row.periodMs as number, span.firstMs);
  const levels = new Map([[every === 'day' ? span.firstMs : startOf(first), 0n]]);
  for (const row of periods) {
    const next = zone.dayAt(row.periodMs as number, every === 'day' ? 1 : 31);
    const endMs = every === 'day' ? next.firstMs : zone.day(`${next.date.slice(0, -2)}01`).firstMs;
    levels.set(startOf(row), spentOf(row));
    if (endMs < span.lastMs) levels.set(endMs, 0n);
  }
  const points = Array.from(levels, ([atMs, balance]) => ({
    atMs,
    balance,
  })) as unknown as Curve['points'];
  const chart = toChart({ points, endMs: span.lastMs, sampled: false }, decimals, zone);
  return {
    ...chart,
    columns: chart.columns.map((it, index) => {
      const { atMs, balance } = points[index] as Curve['points'][0];
      return {
        ...it,
        label: `${money(balance, decimals)} in the ${every} from ${zone.moment(atMs).day}`,
      };
    }),
    summary: `Spending by the ${every}, from ${zone.moment(span.firstMs).day} to ${zone.moment(span.lastMs).day}.`,
  };
}

/** Opening and closing are what the owners have, with what is on hold. The rest are book accounts. */
export function toWalletFlows(
  spending: Spending,
  [before, after]: readonly [readonly Total[], readonly Total[]],
  span: Span,
  { links, zone }: Visit,
): WalletFlows {
  const { unit, decimals } = spending;
  const wallet = walletOf(unit);
  const netOf = (totals: readonly Total[], counts: (account: string) => boolean): bigint =>
    totals
      .filter((it) => it.unit === unit && counts(it.account))
      .reduce((sum, it) => sum + it.credit - it.debit, 0n);
  const isOwed = (account: string): boolean => FLOWS.every(({ book }) => book !== account);
  const flows = FLOWS.map(({ sign, label, book }) => {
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
      .map((row) => {
        const { type, id } = row.group.owner as Ref;
        const owner = { type, name: id, href: links.to('account', { type, id, wallet }) };
        return { owner, count: count(row.count), amount: money(spentOf(row), decimals) };
      }),
  };
}
