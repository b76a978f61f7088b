// Every entry of a wallet passes through here, so no rule has to think of revenue.
import type { Entry, EntryData } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { min, sumOf } from '../../money/decimal';
import { grantIdOf, type GrantSlice } from '../grants/slices';
import { holdsOf } from '../holds/holds.feature';
import { clawbacksOf } from '../reversals/reversals.feature';
import { fallOf, type Figures, type Lot, lotOf, PAID } from './paid.feature';
import { isNothing, minus, type Prices, total } from './prices';

type Unpriced = Pick<Entry, 'kind' | 'direction' | 'data'> & {
  readonly targetId?: string | null | undefined;
};

/** The slices of the hold that the entry ends. */
const releasedBy = (head: Readonly<Head>, { kind, targetId }: Unpriced): readonly GrantSlice[] =>
  (kind === 'release' ? holdsOf(head).find(targetId ?? null)?.slices : undefined) ?? [];

/** By grant, how much more the owner has after the entry, held credit included. */
function gainsOf(head: Readonly<Head>, entry: Unpriced): Map<string, bigint> {
  const { kind, direction, data } = entry;
  const gains = new Map<string, bigint>();
  const add = (id: string, gain: bigint): unknown => gains.set(id, (gains.get(id) ?? 0n) + gain);
  const sign = kind === 'hold' ? 0n : direction === 'credit' ? 1n : -1n;
  for (const it of data?.slices ?? []) add(grantIdOf(it), sign * it.amount);
  for (const it of releasedBy(head, entry)) add(grantIdOf(it), -it.amount);
  for (const { grantId } of data?.claims ?? []) add(grantId, 0n);
  // A purchase keeps its price even if all of it pays a debt.
  if (kind === 'add') for (const { grantId } of data?.paid ?? []) add(grantId, 0n);
  return gains;
}

function reversedOnHold(head: Readonly<Head>, entry: Unpriced, grantId: string): bigint {
  const clawbacks = [...clawbacksOf(head), ...(entry.data?.claims ?? [])];
  const charged = clawbacks.findLast((it) => it.grantId === grantId)?.toPlain ?? 0n;
  if (charged === 0n) return 0n;
  const own = (slices: readonly GrantSlice[] = []): bigint =>
    sumOf(slices.filter((it) => grantIdOf(it) === grantId));
  const holds = holdsOf(head).all();
  const held = own(holds.flatMap(({ slices }) => slices)) - own(releasedBy(head, entry));
  return min(charged, held + (entry.kind === 'hold' ? own(entry.data?.slices) : 0n));
}

function lotsAfter(head: Readonly<Head>, entry: Unpriced): Lot[] {
  const given = new Map(entry.data?.paid?.map((it) => [it.grantId, it]));
  return [...gainsOf(head, entry)].flatMap(([grantId, gain]) => {
    const before = lotOf(head, grantId);
    // Only a transfer that joins a lot changes its price.
    const lot =
      entry.kind === 'transfer' ? (given.get(grantId) ?? before) : (before ?? given.get(grantId));
    if (!lot) return [];
    const left = (before?.left ?? 0n) + gain;
    return { ...lot, left, reversedOnHold: reversedOnHold(head, entry, grantId) || undefined };
  });
}

/** Whatever the entry does not say of a fall in worth is use, as when credit pays a debt. */
function figuresOf({ kind, data }: Unpriced, fall: Prices): Figures | undefined {
  const given = data?.revenue ?? {};
  const rest = total(fall, given.sold, minus(given.reversed));
  const all = Object.entries({ ...given, [kind === 'expire' ? 'expired' : 'used']: rest });
  const figures = all.filter(([, prices]) => prices && !isNothing(total(prices)));
  return figures.length > 0 ? Object.fromEntries(figures) : undefined;
}

/**
 * The entry's data, with its lots and its figures. A rule gives only what the head cannot tell: in
 * `paid`, the prices of lots that may be new or empty, and in `revenue`, what is sold or reversed.
 */
export function withRevenue(head: Readonly<Head>, entry: Unpriced): EntryData | null {
  const { data } = entry;
  if (!data?.paid && !data?.revenue && !head.state.has(PAID)) return data;
  const lots = lotsAfter(head, entry);
  const revenue = figuresOf(entry, fallOf(head, lots));
  const paid = lots.length > 0 ? lots : undefined;
  return data || paid ? { ...data, paid, revenue } : null;
}
