import { accountOf } from '../../journal/model/account';
import {
  availableAtMsOf,
  type Entry,
  type EntryKind,
  isMovement,
  NO_BOOK,
  signedAmount,
  unitNameOf,
} from '../../journal/model/entry';
import { parseMetadata } from '../../input/metadata';
import type { Series } from '../../store/console/balance-points';
import { type Moment, money, shorten, signedMoney, unitLabel } from '../format';
import type { Links } from '../http/links';
import type { Visit } from '../http/visit';
import { explain } from './explain';

const MAX_NOTES = 4;

export const KIND_LABELS: Record<EntryKind, string> = {
  add: 'Add',
  deduct: 'Deduct',
  transfer: 'Transfer',
  hold: 'Hold',
  release: 'Release',
  refund: 'Refund',
  expire: 'Expiry',
  reverse: 'Reversal',
  allowance: 'Allowance',
  controls: 'Controls',
  alarm: 'Low',
  available: 'Available',
  item: 'Item',
  counter: 'Counter',
  drop: 'Drop',
};

/** An owner's account, or without `href` a book account. */
export interface Party {
  readonly name: string;
  readonly type?: string;
  readonly href?: string;
  readonly bookHref?: string;
}

export type Note = readonly [name: string, value: string, href?: string];

/** An entry as a row of a list. Long text is cut short; the transaction's page has all of it. */
export interface EntryLine {
  readonly href: string;
  readonly at: Moment;
  readonly kind: EntryKind;
  readonly label: string;
  readonly text: string;
  /** False if `text` is the console's own wording. */
  readonly described: boolean;
  readonly notes: readonly Note[];
  readonly owner: Party;
  readonly counter: Party;
  readonly direction: string;
  readonly amount: string;
  readonly balance: string;
  readonly unit: string;
}

export function partyOf(series: Series, links: Links): Party {
  const { type, id } = series.account.owner;
  return { type, name: id, href: links.account(series) };
}

export const bookOf = (name: string, wallet: string, links: Links): Party =>
  name === NO_BOOK ? { name } : { name, bookHref: links.book(name, wallet) };

function counterOf({ account, counter, currency }: Entry, links: Links): Party {
  if (typeof counter === 'string') return bookOf(counter, account.wallet, links);
  return partyOf({ account: accountOf(counter, account.wallet), currency }, links);
}

/** The amount as it was given, if it had to be converted. */
export function conversionOf({ item, currency }: Entry): string | undefined {
  if (!item || item.currency === currency) return undefined;
  return `${money(item.amount, item.decimals)} ${item.currency} at ${item.exchangeRate}`;
}

/** Under dotted keys, as the filter takes them. */
function leavesOf(object: object, path = ''): [key: string, value: unknown][] {
  return Object.entries(object).flatMap(([key, value]: [string, unknown]) =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? leavesOf(value, `${path}${key}.`)
      : [[path + key, value]],
  );
}

function notesOf(entry: Entry, { links, zone }: Visit): Note[] {
  const [reference, conversion] = [entry.item?.reference, conversionOf(entry)];
  const metadata = leavesOf(parseMetadata(entry.metadata));
  const notes: Note[] = [];
  if (entry.description && !isMovement(entry)) notes.push(['now', explain(entry, zone)]);
  if (reference)
    notes.push(['for', `${reference.type} ${reference.id}`, links.reference(reference)]);
  const availableAtMs = availableAtMsOf(entry);
  if (availableAtMs !== null) notes.push(['available', zone.moment(availableAtMs).day]);
  if (conversion) notes.push(['from', conversion]);
  for (const [key, value] of metadata.slice(0, MAX_NOTES)) {
    notes.push([key, typeof value === 'string' ? value : JSON.stringify(value)]);
  }
  if (metadata.length > MAX_NOTES) notes.push([`+${metadata.length - MAX_NOTES}`, 'more']);
  return notes.map(([name, value, href]) => [shorten(name, 30), shorten(value, 50), href]);
}

export const textOf = ({ item, description }: Entry): string | null => item?.key ?? description;

export function toEntryLine(entry: Entry, visit: Visit): EntryLine {
  const { links, zone } = visit;
  return {
    href: links.transaction(entry.transactionId),
    at: zone.moment(entry.atMs),
    kind: entry.kind,
    label: KIND_LABELS[entry.kind],
    text: shorten(textOf(entry) || explain(entry, zone), 160),
    described: !!textOf(entry),
    notes: notesOf(entry, visit),
    owner: partyOf(entry, links),
    counter: counterOf(entry, links),
    direction: entry.direction,
    amount: signedMoney(signedAmount(entry), entry.decimals),
    balance: money(entry.balance, entry.decimals),
    unit: unitLabel(unitNameOf(entry.account, entry.currency)),
  };
}
