import { effectiveMsOf } from '../../balances/periods/backdated.feature';
import { DAY_MS, offsetAt } from '../../input/time-zone';
import { actorOf, type Entry, signedAmount, unitNameOf } from '../../journal/model/entry';
import { isMovement } from '../../kinds';
import { formatUnits } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import { bookAccount, IN_TRANSIT, isOwnersAccount, ownersAccount } from '../trial-balance';
import { type Format, isOpening, type Opening } from './lines';

// A journal has no way to quote, so what would be syntax is percent-encoded, as in a URL.

/** Line breaks, other controls, marks that reorder a line, and a "%" that would be decoded. */
const EVERYWHERE = /[\p{Cc}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]|%(?=[\dA-Fa-f]{2})/u;

/** Two blanks end an account's name, and blanks at the ends of a name are dropped. */
const LOOSE_BLANKS = /^ | $| (?= )|[^\S ]/u;

const percentEncode = (text: string): string =>
  Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

function encoder(...syntax: RegExp[]): (text: string) => string {
  const pattern = new RegExp([EVERYWHERE, ...syntax].map((it) => it.source).join('|'), 'gu');
  return (text) => text.replace(pattern, percentEncode);
}

/** ";" starts a comment, and "|" parts the payee from the note. */
const descriptionText = encoder(/[;|]|\s$/);

/** "," starts the next tag, and a date in brackets moves a posting. */
const tagText = encoder(/,|\[(?=[\d=])/, LOOSE_BLANKS);

const nameText = encoder(/[:;]/, LOOSE_BLANKS);

/** Colons nest accounts, as the name's author meant. Its first character may be a status or a bracket. */
const bookText = encoder(/;|^[*!([#:]|:(?=:|$)/, LOOSE_BLANKS);

const symbolText = encoder(/[";\\]/, LOOSE_BLANKS);

const OPENING_BALANCES = 'equity:opening-balances';

function ownerName({ type, id }: Ref): string {
  return `${ownersAccount(nameText(type))}:${nameText(id)}`;
}

/** Takes the name that the trial balance shows. */
function bookName(account: string): string {
  return account === OPENING_BALANCES ? account.replace('-', percentEncode) : bookText(account);
}

function commodity(unit: string): string {
  return /^[A-Z]+$/.test(unit) ? unit : `"${symbolText(unit)}"`;
}

/** Once one account is declared a liability, hledger no longer knows these by their names. */
const LIABILITIES = ['owners', 'liabilities', 'liability', 'debts', 'debt'];

const headerIn = (
  timeZone: string,
): string => `; Debits are positive and credits negative. Dates are ${timeZone}.
; Characters that would be journal syntax are percent-encoded.

decimal-mark .

${LIABILITIES.map((name) => `account ${name}  ; type: L\n`).join('')}
`;

interface Money {
  readonly unit: string;
  readonly decimals: number;
}

const dateOf = (atMs: number, timeZone: string, daysEarlier = 0): string =>
  new Date(atMs + offsetAt(timeZone, atMs) - daysEarlier * DAY_MS).toISOString().slice(0, 10);

const posting = (account: string, debit: bigint, { decimals, unit }: Money): string =>
  `    ${account}  ${formatUnits(debit, decimals)} ${commodity(unit)}\n`;

const postings = (account: string, other: string, debit: bigint, money: Money): string =>
  `${posting(account, debit, money)}${posting(other, -debit, money)}\n`;

/** It is dated the day before, since hledger would count it in any report that starts with the period. */
function opening(
  account: string,
  debit: bigint,
  money: Money,
  atMs: number,
  timeZone: string,
): string {
  return `${dateOf(atMs, timeZone, 1)} opening balance\n${postings(account, OPENING_BALANCES, debit, money)}`;
}

const ownersOpening = (it: Opening, timeZone: string): string =>
  opening(ownerName(it.account.owner), -it.balance, it, it.atMs, timeZone);

function tagsOf(entry: Entry): string {
  const { atMs, targetId, item, metadata } = entry;
  const { availableAtMs, effectiveAtMs } = entry.data ?? {};
  const isConverted = item !== null && item.exchangeRate !== '1';
  const tags = {
    time: new Date(atMs).toISOString(),
    effective: effectiveAtMs !== undefined && new Date(effectiveAtMs).toISOString(),
    actor: actorOf(entry)?.toString(),
    // An item's title is its key.
    description: item && entry.description,
    target: targetId,
    reference: item?.reference?.toString(),
    original: isConverted && `${formatUnits(item.amount, item.decimals)} ${item.currency}`,
    rate: isConverted && item.exchangeRate,
    available: availableAtMs !== undefined && new Date(availableAtMs).toISOString(),
    metadata,
  };
  return Object.entries(tags)
    .map(([name, value]) => (value ? `    ; ${name}: ${tagText(value)}\n` : ''))
    .join('');
}

function transaction(entry: Entry, timeZone: string): string {
  const { account, currency, decimals } = entry;
  const counter = entry.data?.datedApart ? IN_TRANSIT : entry.counter;
  const other = typeof counter === 'string' ? bookName(bookAccount(counter)) : ownerName(counter);
  const money = { unit: unitNameOf(account, currency), decimals };
  // Our word comes first, so that the user's cannot be read as a status or a code.
  const kind = entry.kind === 'counter' ? 'item' : entry.kind;
  const words = entry.item?.key ?? entry.description;
  const title = words ? `${kind}: ${descriptionText(words)}` : kind;
  const date = dateOf(effectiveMsOf(entry), timeZone);
  const head = `${date} (${entry.transactionId}) ${title}\n${tagsOf(entry)}`;
  const owner = ownerName(account.owner);
  if (!isMovement(entry)) return `${head}${posting(owner, 0n, money)}\n`;
  return head + postings(owner, other, -signedAmount(entry), money);
}

/** @param only The one owner whose entries are exported, if it is not all. */
export function hledgerFormat(only: Ref | undefined, timeZone: string): Format {
  // Where both sides of a movement between owners are exported, the debit speaks for both.
  const isToldByOtherSide = ({ counter, direction, data }: Entry): boolean =>
    typeof counter !== 'string' &&
    !data?.datedApart &&
    direction === 'credit' &&
    (!only || only.equals(counter));

  return {
    header: headerIn(timeZone),
    lines: (lines) =>
      lines
        .filter((line) => isOpening(line) || !isToldByOtherSide(line))
        .map((line) =>
          isOpening(line) ? ownersOpening(line, timeZone) : transaction(line, timeZone),
        )
        .join(''),
    bookOpenings: (totals, atMs) =>
      totals
        .filter((it) => !isOwnersAccount(it.account) && it.debit !== it.credit)
        .map((it) => opening(bookName(it.account), it.debit - it.credit, it, atMs, timeZone))
        .join(''),
  };
}
