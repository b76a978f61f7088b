import { parseMetadata } from '../../input/metadata';
import type { Ref } from '../../owners/ref';
import { money, shorten, signedMoney, unitLabel } from '../format';
import type { Links, Visit } from '../http/visit';
import type { AllowanceRow, LedgerEntry, Series } from '../reader/console-reader';
import type { Moment, Zone } from '../zone';

const MAX_NOTES = 4;

/** One side of an entry. An owner has `type` and `href`, and a book account has `bookHref`. */
interface Party {
  readonly name: string;
  readonly type?: string;
  readonly href?: string;
  readonly bookHref?: string;
}

/** With an `owner`, the value is followed by that owner's name. */
export type Note = readonly [name: string, value: string, href?: string, owner?: Ref];

/** An entry as a row of a list. Long text is cut short; the transaction's page has all of it. */
export interface EntryLine {
  readonly href: string;
  readonly at: Moment;
  readonly kind: string;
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
  return { type: series.owner.type, name: series.owner.id, href: links.account(series) };
}

/** An entry that moves nothing has an empty name on its other side, which gets no link. */
export const bookOf = (name: string, wallet: string, links: Links): Party =>
  name ? { name, bookHref: links.book(name, wallet) } : { name };

function counterOf({ wallet, counter, currency }: LedgerEntry, links: Links): Party {
  if (typeof counter === 'string') return bookOf(counter, wallet, links);
  return partyOf({ owner: counter, wallet, currency }, links);
}

/** The name of an allowance that was given none, which says nothing to a reader. */
export const UNNAMED = 'default';

const allowanceText = (name: string): string =>
  name === UNNAMED ? 'the plan' : `the allowance ${name}`;

function ofAllowance(allowance: AllowanceRow | undefined, decimals: number, zone: Zone): string {
  if (!allowance) return 'There was none to cancel';
  const { status, amount, every, rollover, next, endsAtMs } = allowance;
  const name = allowance.name === UNNAMED ? 'Plan' : allowance.name;
  if (status === 'ended') return `${name}: ended`;
  return [
    `${name}: ${money(amount, decimals)} every ${every}`,
    rollover > 0n && `up to ${money(rollover, decimals)} carried over`,
    next && `then ${money(next.amount, decimals)} every ${next.every}`,
    endsAtMs !== null && `until ${zone.moment(endsAtMs).day}`,
  ]
    .filter(Boolean)
    .join(', ');
}

function ofControls({ controls = {}, decimals }: LedgerEntry): string {
  const { frozen, overdraft, lowBalance } = controls;
  return [
    frozen ? 'Frozen' : 'Not frozen',
    overdraft !== undefined && `overdraft limit ${money(overdraft, decimals)}`,
    lowBalance !== undefined && `low below ${money(lowBalance, decimals)}`,
  ]
    .filter(Boolean)
    .join(', ');
}

function whom(actor: readonly string[] | 'each' | null): string {
  if (actor === null) return 'the whole wallet';
  return actor === 'each' ? 'each actor' : actor.join(' ');
}

function ofRecord({ record, grants, decimals }: LedgerEntry, zone: Zone): string {
  const { freezes, limit, removedLimit, extension } = record;
  if (freezes)
    return freezes.length > 0 ? `Frozen for: ${freezes.join(', ')}` : 'No freeze is left';
  if (limit) {
    const { name, actor, amount, every, resetsAtMs } = limit;
    return `Limit ${name} for ${whom(actor)}: ${money(amount, decimals)} every ${every}, next reset on ${zone.moment(resetsAtMs).day}`;
  }
  if (removedLimit) return `Limit ${removedLimit.name} for ${whom(removedLimit.actor)} was removed`;
  if (extension) return `A hold was extended until ${zone.moment(extension.deadlineMs).day}`;
  return grants.length > 0 ? 'Grants paid a debt' : 'A request that moved nothing';
}

/** The console's own wording for an entry, from all but its description. */
export function explain(entry: LedgerEntry, zone: Zone): string {
  const { kind, allowance, controls, lowBalance, decimals } = entry;
  if (kind === 'allowance') return ofAllowance(allowance, decimals, zone);
  if (kind === 'available') {
    return entry.wasPending ? 'A pending batch was made available' : 'The batch was not pending';
  }
  if (controls) return ofControls(entry);
  if (kind === 'controls') return ofRecord(entry, zone);
  if (lowBalance !== undefined) return `Fell below ${money(lowBalance, decimals)}`;
  if (allowance) return `From ${allowanceText(allowance.name)}`;
  if (kind === 'expire')
    return entry.grants.length > 0 ? 'The rest of a grant expired' : 'Forfeited on closing';
  if (kind === 'refund') return 'Given back from a deduct';
  if (kind === 'reverse') {
    const isUndoing = entry.direction === 'credit' && typeof entry.counter === 'string';
    return isUndoing ? 'A reversal was undone' : 'An earlier entry was reversed';
  }
  if (kind === 'release') return entry.deadlineMs ? 'A hold ran out' : 'A hold was settled';
  return kind === 'deduct' && entry.targetId ? 'Capture of a hold' : 'No description';
}

/** The amount as it was given, if it had to be converted. */
export function conversionOf({ item, currency }: LedgerEntry): string | undefined {
  if (!item || item.currency === currency) return undefined;
  return `${money(item.amount, item.decimals)} ${item.currency} at ${item.exchangeRate}`;
}

/** Flattens metadata into dotted keys, which is how the history's filter takes them. */
function leavesOf(object: object, path = ''): [key: string, value: unknown][] {
  return Object.entries(object).flatMap(([key, value]: [string, unknown]) =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? leavesOf(value, `${path}${key}.`)
      : [[path + key, value]],
  );
}

function notesOf(entry: LedgerEntry, { links, zone }: Visit): Note[] {
  const [reference, conversion] = [entry.item?.reference, conversionOf(entry)];
  const metadata = leavesOf(parseMetadata(entry.metadata));
  const notes: Note[] = [];
  if (entry.description && !entry.isMovement) notes.push(['now', explain(entry, zone)]);
  if (reference)
    notes.push(['for', `${reference.type} ${reference.id}`, links.reference(reference)]);
  const { actor, effectiveAtMs } = entry;
  if (actor) notes.push(['by', `${actor.type} ${actor.id}`, undefined, actor]);
  if (effectiveAtMs !== null) notes.push(['effective', zone.moment(effectiveAtMs).day]);
  if (conversion) notes.push(['from', conversion]);
  for (const [key, value] of metadata.slice(0, MAX_NOTES)) {
    notes.push([key, typeof value === 'string' ? value : JSON.stringify(value)]);
  }
  if (metadata.length > MAX_NOTES) notes.push([`+${metadata.length - MAX_NOTES}`, 'more']);
  return notes.map(([name, value, ...rest]) => [shorten(name, 30), shorten(value, 50), ...rest]);
}

export const textOf = ({ item, description }: LedgerEntry): string | null =>
  item?.key ?? description;

export function toEntryLine(
  entry: LedgerEntry,
  visit: Visit,
  more: readonly Note[] = [],
): EntryLine {
  const { links, zone } = visit;
  return {
    href: links.transaction(entry.transactionId),
    at: zone.moment(entry.atMs),
    kind: entry.kind,
    label: entry.label,
    text: shorten(textOf(entry) || explain(entry, zone), 160),
    described: !!textOf(entry),
    notes: [...notesOf(entry, visit), ...more],
    owner: partyOf(entry, links),
    counter: counterOf(entry, links),
    direction: entry.isMovement ? entry.direction : '',
    amount: signedMoney(entry.signedAmount, entry.decimals),
    balance: money(entry.balance, entry.decimals),
    unit: unitLabel(entry.unit),
  };
}
