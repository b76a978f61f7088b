import { type Direction, type Entry, isMovement, opposite } from '../../journal/model/entry';
import { parseMetadata } from '../../input/metadata';
import { isPlain, type GrantSlice } from '../../journal/model/terms';
import { unitOf } from '../../ledger/stored';
import type { Subtotal } from '../../store/console/entry-search';
import { money, unitLabel } from '../format';
import type { Visit } from '../http/visit';
import type { Details, Side, Total } from '../views/transaction.view';
import type { Zone } from '../zone';
import { conversionOf, KIND_LABELS, textOf, toEntryLine } from './entry-line';
import { explain } from './explain';

const MAX_PARTS = 20;

export function titleOf(entries: readonly Entry[]): string {
  const kinds = entries.map(({ kind }) => kind);
  const [first = 'item'] = kinds;
  if (first === 'item' || first === 'counter') return 'Batch';
  if (first === 'drop') return 'Drop of a batch';
  return kinds.includes('release') && kinds.includes('deduct') ? 'Capture' : KIND_LABELS[first];
}

/** A row for each entry, and one for its book account. An owner's side is an entry of its own. */
export function sidesOf(entries: readonly Entry[], visit: Visit): Side[] {
  return entries.flatMap((entry) => {
    const line = toEntryLine(entry, visit);
    const { owner, counter } = line;
    const on = (direction: Direction): Pick<Side, Direction> => ({
      debit: '',
      credit: '',
      [direction]: money(entry.amount, entry.decimals),
    });
    const own: Side = { party: owner, what: line, ...on(entry.direction) };
    return counter.href || !isMovement(entry)
      ? [own]
      : [own, { party: counter, ...on(opposite(entry.direction)) }];
  });
}

export function totalsOf(subtotals: readonly Subtotal[]): Total[] {
  const sums = new Map<string, Record<Direction, bigint> & { decimals: number }>();
  for (const { wallet, currency, decimals, direction, againstBook, amount } of subtotals) {
    const unit = unitOf({ wallet, currency });
    const sum = sums.get(unit) ?? { debit: 0n, credit: 0n, decimals };
    sums.set(unit, sum);
    sum[direction] += amount;
    if (againstBook) sum[opposite(direction)] += amount;
  }
  return Array.from(sums, ([unit, { debit, credit, decimals }]) => ({
    unit: unitLabel(unit),
    debit: money(debit, decimals),
    credit: money(credit, decimals),
    balanced: debit === credit,
  }));
}

function partsOf({ terms, decimals }: Entry, zone: Zone): string {
  const parts = terms?.parts ?? [];
  const describe = (part: GrantSlice): string => {
    const expiry =
      part.expiresAtMs === null ? 'no expiry' : `expiry ${zone.text(part.expiresAtMs)}`;
    const source = isPlain(part) ? 'plain credit' : `priority ${part.priority}, ${expiry}`;
    return `${money(part.amount, decimals)}: ${source}`;
  };
  const rest = parts.length > MAX_PARTS ? [`and ${parts.length - MAX_PARTS} more`] : [];
  return [...parts.slice(0, MAX_PARTS).map(describe), ...rest].join('\n');
}

/** All that is stored of an entry, with nothing cut short. */
export function detailsOf(entry: Entry, visit: Visit): Details {
  const line = toEntryLine(entry, visit);
  const [reference, deadlineMs] = [entry.item?.reference, entry.terms?.deadlineMs];
  const metadata = parseMetadata(entry.metadata);
  const facts: [string, string | null | undefined][] = [
    [entry.item ? 'Item' : 'Description', textOf(entry)],
    ['Reference', reference && `${reference.type} ${reference.id}`],
    ['Converted from', conversionOf(entry)],
    ['Balance after', `${line.balance} ${line.unit}`],
    ['State after', isMovement(entry) ? null : explain(entry, visit.zone)],
    ['Grants', partsOf(entry, visit.zone)],
    [entry.item ? 'Available from' : 'Deadline', deadlineMs ? visit.zone.text(deadlineMs) : null],
    ['Idempotency key', entry.idempotencyKey],
  ];
  return {
    line,
    id: entry.id,
    facts: facts.filter((fact): fact is [string, string] => !!fact[1]),
    metadata: Object.keys(metadata).length > 0 ? JSON.stringify(metadata, null, 2) : '',
  };
}
