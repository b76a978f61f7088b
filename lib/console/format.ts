import { DEFAULT_WALLET } from '../credits/wallet';
import { unitNameOfWallet, WALLET_UNIT_PREFIX } from '../journal/model/account';
import { abs, formatUnits } from '../money/decimal';

const DEFAULT_UNIT = unitNameOfWallet(DEFAULT_WALLET);

/** `−1,234.50`, with a minus sign as wide as the plus. */
export function money(units: bigint, decimals: number): string {
  const grouped = formatUnits(abs(units), decimals).replace(/^\d+/, (whole) =>
    whole.replace(/\B(?=(\d{3})+$)/g, ','),
  );
  return units < 0n ? `−${grouped}` : grouped;
}

export const signedMoney = (units: bigint, decimals: number): string =>
  (units > 0n ? '+' : '') + money(units, decimals);

/** The two sides of an account, and its balance as an accountant writes it: `230.00 Dr`. */
export type BookFigures = Record<'debits' | 'credits' | 'balance', string>;

export function bookFigures(
  debits: bigint,
  credits: bigint,
  decimals: number,
  net = credits - debits,
): BookFigures {
  const side = net === 0n ? '' : net < 0n ? ' Dr' : ' Cr';
  return {
    debits: money(debits, decimals),
    credits: money(credits, decimals),
    balance: money(abs(net), decimals) + side,
  };
}

export const count = (value: number): string => money(BigInt(value), 0);

/** An instant as a `Zone` writes it. Only `iso` is in UTC. */
export interface Moment {
  readonly iso: string;
  readonly day: string;
  readonly time: string;
}

/** What follows a figure: `USD`, `credits` for the default wallet, or the wallet's name. */
export function unitLabel(unit: string): string {
  if (!unit.startsWith(WALLET_UNIT_PREFIX)) return unit;
  return unit === DEFAULT_UNIT ? 'credits' : unit.slice(WALLET_UNIT_PREFIX.length);
}

/** What heads an account or a table of one unit. */
export function unitTitle(unit: string): string {
  if (!unit.startsWith(WALLET_UNIT_PREFIX)) return `${unit} items`;
  return unit === DEFAULT_UNIT ? 'Default wallet' : `${unitLabel(unit)} wallet`;
}

/** Cuts between characters, never inside one. */
export function shorten(text: string, length: number): string {
  const characters = Array.from(text.slice(0, 2 * length + 1));
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}
