// What an allowance has given in each of its periods, worked out from a wallet's entries.
import type { Entry } from '../../journal/model/entry';
import { min, sumOf } from '../../money/decimal';
import { isPlain, slicesOf } from '../grants/slices';
import { type AllowanceState, remainingOf } from './allowance-state';

/** A period of an allowance, or the part of it that one holder had. */
export interface Stretch {
  /** The id of the last actor who set the allowance. */
  readonly holder: string | undefined;
  /** The number of the entry with which that holder took over. */
  readonly sinceSeq: number;
  readonly atMs: number;
  /** The options of the request that began it. */
  readonly renewNow: boolean;
  readonly prorate: boolean;
  /** The use that it began with. */
  readonly brought: bigint;
  /** The allowance as its last entry left it. */
  state: AllowanceState;
  /** What was added, less what has expired. That is what was used, is left or was carried on, less what was carried in. */
  given: bigint;
  /** What paid a debt or a reversal. */
  paidDebts: bigint;
  /** The credit that the next period took over. */
  carriedOn: bigint;
  /** The use that later periods took over. */
  overuse: bigint;
}

/** The stretch that an entry belongs to. If that is a new one, it also closes the `last`. */
function stretchOf(
  last: Stretch | undefined,
  { seq, atMs, kind, data }: Entry,
  state: AllowanceState,
  actorType: string,
): Stretch {
  const before = last?.state;
  const holder = data?.actor?.[0] === actorType && data.request ? data.actor[1] : last?.holder;
  const isNewGrant = state.grantSeq !== before?.grantSeq;
  const isLater = state.status === 'running' && state.startMs > (before?.startMs ?? 0);
  if (last && holder === last.holder && !isNewGrant && !isLater) {
    last.state = state;
    return last;
  }
  const next: Stretch = {
    holder,
    sinceSeq: last && holder === last.holder ? last.sinceSeq : seq,
    atMs: Math.max(atMs, state.startMs),
    renewNow: data?.renewNow ?? false,
    prorate: data?.prorate ?? false,
    brought: state.brought?.amount ?? 0n,
    state,
    given: 0n,
    paidDebts: 0n,
    carriedOn: 0n,
    overuse: 0n,
  };
  if (last && isNewGrant) last.overuse = next.brought;
  if (!last || before?.status !== 'running') return next;
  const isIdle = !isNewGrant && kind === 'allowance' && !data?.request;
  if (isNewGrant || isIdle) last.carriedOn = state.carried;
  if (isNewGrant) return next;
  // An idle renewal writes neither its expiry nor its add. A new holder gets what is left of the grant.
  next.given = isIdle ? state.amount : min(remainingOf(state), state.amount);
  last.given -= next.given;
  return next;
}

/**
 * Oldest first.
 * @param entries Oldest first. Each that takes the allowance's credit counts as paying a debt, so leave spending out.
 * @param actorType Only actors of this type become holders.
 */
export function stretchesOf(entries: readonly Entry[], name: string, actorType: string): Stretch[] {
  const all: Stretch[] = [];
  for (const entry of entries) {
    const { kind, direction, amount, data } = entry;
    if (data?.allowance?.name === name) {
      const stretch = stretchOf(all.at(-1), entry, data.allowance, actorType);
      if (stretch !== all.at(-1)) all.push(stretch);
      stretch.given += amount;
      stretch.paidDebts += sumOf(slicesOf(entry).filter(isPlain));
      stretch.overuse = data.allowance.overuse ?? 0n;
      continue;
    }
    for (const slice of slicesOf(entry).filter((it) => it.allowance === name)) {
      const stretch = all.findLast((it) => it.state.grantSeq === slice.grantSeq);
      if (stretch && kind === 'expire') stretch.given -= slice.amount;
      else if (stretch) stretch.paidDebts += direction === 'debit' ? slice.amount : -slice.amount;
    }
  }
  return all;
}
