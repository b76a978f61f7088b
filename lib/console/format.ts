// These names are public: the trial balance and the exports use them.
import { refuseValue } from '../errors/arguments';
import { InvalidAmountException } from '../errors';
import { toSignedUnits } from '../money/amount';
import { abs, formatUnits } from '../money/decimal';

export const DEFAULT_WALLET = 'default';
const WALLET_PREFIX = 'wallet:';

export const unitOfWallet = (wallet: string): string => WALLET_PREFIX + wallet;

/** Undefined if the unit is a currency. */
export const walletOfUnit = (unit: string): string | undefined =>
  unit.startsWith(WALLET_PREFIX) ? unit.slice(WALLET_PREFIX.length) : undefined;

/** The word after a figure: `USD`, `credits` for the default wallet, or the wallet's name. */
export function unitLabel(unit: string): string {
  const wallet = walletOfUnit(unit);
  return wallet === DEFAULT_WALLET ? 'credits' : (wallet ?? unit);
}

/** The heading of an account, or of a table in one unit. */
export function unitTitle(unit: string): string {
  const wallet = walletOfUnit(unit);
  if (wallet === undefined) return `${unit} items`;
  return wallet === DEFAULT_WALLET ? 'Default wallet' : `${wallet} wallet`;
}

/** `−1,234.50`, with a minus sign as wide as the plus. */
export function money(units: bigint, decimals: number): string {
  const grouped = formatUnits(abs(units), decimals).replace(/^\d+/, (whole) =>
    whole.replace(/\B(?=(\d{3})+$)/g, ','),
  );
  return units < 0n ? `−${grouped}` : grouped;
}

export const signedMoney = (units: bigint, decimals: number): string =>
  (units > 0n ? '+' : '') + money(units, decimals);

/** A number that a service gave, in whole units. */
export const moneyOf = (amount: number, decimals: number): string =>
  money(toSignedUnits(amount, decimals), decimals);

/** An amount of a report, which has all the decimals of its unit. */
export const unitsOfText = (text: string): { amount: bigint; decimals: number } => ({
  amount: BigInt(text.replace('.', '')),
  decimals: text.split('.')[1]?.length ?? 0,
});

export const capitalized = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

/** Reads a typed amount. One that would have to be rounded, or could be read two ways, is refused. */
export function typedUnits(text: string, decimals: number): bigint {
  const fraction = /^\d+(?:\.(\d+))?$/.exec(text);
  if (fraction && (fraction[1]?.length ?? 0) <= decimals) return toSignedUnits(text, decimals);
  const example = formatUnits(1250n * 10n ** BigInt(decimals), decimals);
  refuseValue(`Write the amount like ${example}`, text, InvalidAmountException);
}

export const count = (value: number): string => money(BigInt(value), 0);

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

/** Cuts between characters, never inside one. */
export function shorten(text: string, length: number): string {
  const characters = Array.from(text.slice(0, 2 * length + 1));
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}
