// The figures of a period. The overview, the period's page and its CSV all show these.
import type { MovementsRow } from '../..';
import { EARLIEST_MS } from '../../input/instant';
import { abs } from '../../money/decimal';
import { type BookFigures, money, unitOfWallet, unitsOfText, walletOfUnit } from '../format';
import { type Elapsed, parametersOfDays, toPeriod } from '../http/days';
import type { Links, Parameters } from '../http/visit';
import {
  type ConsoleReader,
  type EntrySelection,
  IN_TRANSIT,
  ITEMS,
  type LedgerEntry,
} from '../reader/console-reader';
import type { Scanned } from '../scans';
import type { Zone } from '../zone';

/** Names a figure, in the parameters of the page of its rows and in the columns of the CSV. */
export interface FigureName {
  /** A wallet's credits, the revenue from its paid credit, or an account of the trial balance. */
  readonly section: string;
  /** Such as `USD` or `wallet:default`. */
  readonly unit: string;
  /** The account of the trial balance, or for revenue the wallet. Empty for credits. */
  readonly account: string;
  readonly figure: string;
}

export interface Figure extends FigureName {
  readonly amount: bigint;
  readonly decimals: number;
}

export const OWNERS_PREFIX = 'owners:';
/** The trial balance puts this before a book account whose name could pass for owners. */
export const BOOK_PREFIX = /^book:/;

const ISSUED = 'credits:issued';
const SPENT = 'credits:spent';
const EXPIRED = 'credits:expired';
const REVERSED = 'credits:reversed';
/** What owners have, held credit included, is the opposite of these book accounts. */
const FLOWS = [ISSUED, SPENT, EXPIRED, REVERSED];

/** The entries behind each of a wallet's figures, and whether it raises or lowers what owners have. */
const CREDITS: Record<string, [sign: bigint, rows: Partial<EntrySelection>]> = {
  opening: [1n, { book: FLOWS }],
  sold: [1n, { book: [ISSUED], isSold: true }],
  given: [1n, { book: [ISSUED], isSold: false }],
  spent: [-1n, { book: [SPENT], direction: 'debit' }],
  refunded: [1n, { book: [SPENT], direction: 'credit' }],
  expired: [-1n, { book: [EXPIRED] }],
  reversed: [-1n, { book: [REVERSED] }],
  closing: [1n, { book: FLOWS }],
};

const REVENUE = ['sold', 'used', 'expired', 'reversed'] as const;
const SIDES = ['opening', 'debits', 'credits', 'closing'] as const;

export const isBalance = ({ figure }: Pick<FigureName, 'figure'>): boolean =>
  figure === 'opening' || figure === 'closing';

/** The service writes each amount with all the decimals of its unit, so nothing is lost. */
export const accountFigures = (rows: readonly MovementsRow[]): Figure[] =>
  rows.flatMap((row) =>
    SIDES.map((figure) => ({
      section: 'account',
      unit: row.unit,
      account: row.account,
      figure,
      ...unitsOfText(row[figure]),
    })),
  );

/** No service tells sold credit from given credit, so that is summed from the period's adds. */
export async function creditFigures(
  reader: ConsoleReader,
  accounts: readonly Figure[],
  period: Elapsed,
): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const [unit, decimals] of new Map(accounts.map((it) => [it.unit, it.decimals]))) {
    if (walletOfUnit(unit) === undefined) continue;
    const own = accounts.filter((it) => it.unit === unit && FLOWS.includes(it.account));
    const sum = (figure: string, book?: string): bigint =>
      own.reduce(
        (all, it) =>
          it.figure === figure && it.account === (book ?? it.account) ? all + it.amount : all,
        0n,
      );
    const net = (book: string): bigint => sum('credits', book) - sum('debits', book);
    const name = { section: 'credits', unit, account: '' };
    const sales = reader.list(rowsOf({ ...name, figure: 'sold' }, period).selection);
    const sold = net(ISSUED) === 0n ? 0n : ((await sales.totals({}))[0]?.credits ?? 0n);
    const amounts = {
      opening: -sum('opening'),
      sold,
      given: -net(ISSUED) - sold,
      spent: sum('credits', SPENT),
      refunded: sum('debits', SPENT),
      expired: net(EXPIRED),
      reversed: net(REVERSED),
      closing: -sum('closing'),
    };
    for (const [figure, amount] of Object.entries(amounts))
      figures.push({ ...name, figure, amount, decimals });
  }
  return figures;
}

export interface Figures {
  readonly period: Elapsed;
  readonly all: readonly Figure[];
}

export async function readFigures(
  reader: ConsoleReader,
  period: Elapsed,
  zone: Zone,
): Promise<Figures> {
  const accounts = accountFigures(await reader.ledger.movements(toPeriod(period, zone)));
  const revenue = (await reader.ledger.revenue(toPeriod(period, zone))).flatMap((row) => {
    const [account, decimals] = [unitOfWallet(row.wallet), reader.decimalsOf(row.currency)];
    return (['opening', ...REVENUE, 'closing'] as const).map((figure) => ({
      section: 'revenue',
      unit: row.currency,
      account,
      figure,
      amount: BigInt(row[figure]),
      decimals,
    }));
  });
  return {
    period,
    all: [...(await creditFigures(reader, accounts, period)), ...revenue, ...accounts],
  };
}

/** The entries that add up to a figure, and what each adds. */
export interface Rows {
  readonly selection: EntrySelection;
  valueOf(this: void, entry: LedgerEntry): bigint;
}

function revenueRows(name: FigureName): [Partial<EntrySelection>, Rows['valueOf']] {
  const { unit: currency, figure } = name;
  const figures = REVENUE.filter((it) => isBalance(name) || it === figure);
  const signOf = (it: string): bigint => (it === 'sold' || it === figure ? 1n : -1n);
  return [
    { revenue: { figures, currency } },
    ({ revenue }) =>
      figures.reduce((sum, it) => sum + signOf(it) * (revenue[it]?.[currency] ?? 0n), 0n),
  ];
}

/** A book account has the opposite of each entry, and what is in transit the net of those between owners. */
function accountRows({ account, figure }: FigureName): [Partial<EntrySelection>, Rows['valueOf']] {
  const isOwners = account.startsWith(OWNERS_PREFIX);
  const sign = (isOwners ? 1n : -1n) * (figure === 'debits' ? -1n : 1n);
  const valueOf = ({ signedAmount }: LedgerEntry): bigint => sign * signedAmount;
  const direction = isBalance({ figure }) ? undefined : sign > 0n ? 'credit' : 'debit';
  if (account === IN_TRANSIT) {
    // An application may also have a book account of this name, which shares the row.
    const counts = (it: LedgerEntry): boolean =>
      typeof it.counter !== 'string' || it.direction === (direction ?? it.direction);
    return [{ ownerOrBook: account }, (it) => (counts(it) ? valueOf(it) : 0n)];
  }
  const side = isOwners
    ? { ownerType: account.slice(OWNERS_PREFIX.length) }
    : { book: [account.replace(BOOK_PREFIX, '')] };
  return [{ ...side, direction }, valueOf];
}

export const walletOf = ({ section, unit, account }: FigureName): string =>
  walletOfUnit(section === 'revenue' ? account : unit) ?? ITEMS;

/** @param name That of a figure which `readFigures` gave, so none of it is a visitor's text. */
export function rowsOf(name: FigureName, { from, lastMs }: Elapsed): Rows {
  const [{ section, unit, figure }, wallet] = [name, walletOf(name)];
  const [sign = 1n, credits = {}] = CREDITS[figure] ?? [];
  const [rows, valueOf]: [Partial<EntrySelection>, Rows['valueOf']] =
    section === 'credits'
      ? [credits, (it) => sign * it.signedAmount]
      : section === 'revenue'
        ? revenueRows(name)
        : accountRows(name);
  const span = {
    fromMs: isBalance(name) ? undefined : from?.firstMs,
    toMs: figure === 'opening' ? Math.max((from?.firstMs ?? -Infinity) - 1, EARLIEST_MS) : lastMs,
  };
  const currency = wallet === ITEMS ? unit : null;
  return { selection: { wallet, currency, isEffective: true, ...span, ...rows }, valueOf };
}

/** An account's balance is written as an accountant would: `230.00 Dr`. */
export function figureText({ section, figure, decimals, amount }: Figure): string {
  if (section !== 'account' || !isBalance({ figure }) || amount === 0n)
    return money(amount, decimals);
  return `${money(abs(amount), decimals)} ${amount < 0n ? 'Dr' : 'Cr'}`;
}

/** Where the rows of an account's debits, credits and balance are. */
export function sideLinks(
  { unit, account }: Pick<FigureName, 'unit' | 'account'>,
  period: Parameters,
  links: Links,
): Partial<BookFigures> {
  const to = (figure: string): string =>
    links.to('figure', { section: 'account', unit, account, figure, ...period });
  return { debits: to('debits'), credits: to('credits'), balance: to('closing') };
}

/** The parameters that give other pages and downloads the same period, also if it was read a while ago. */
export const periodParameters = (period: Elapsed, { ageMs }: Scanned<unknown>): Parameters => ({
  ...parametersOfDays(period),
  until:
    ageMs !== undefined && period.isRunning ? new Date(period.lastMs).toISOString() : undefined,
});
