// A change of schedule can bring a renewal forward, and a renewal forgets what was used. So from its
// first such change, an allowance keeps a tally for each length of period, which outlives renewals.
import { toExactJson, withBigints } from '../../journal/model/exact-json';
import type { Feature } from '../../journal/model/head';
import { max, min } from '../../money/decimal';
import type { GrantSlice } from '../grants/slices';
import { type AllowanceState, keepsUseAt } from './allowance-state';
import { hasSameLength, renewalsBetween, roughMsOf } from './calendar';
import { hasSchedule } from './rules';

/** What the owner has taken from the plans with one length of period. */
interface Tally {
  readonly every: string;
  /** The largest amount among those plans. Each of their periods since `sinceMs` covers this much. */
  readonly most: bigint;
  readonly sinceMs: number;
  /** Spent or carried over. */
  readonly taken: bigint;
  /** When the last period that was left early would have ended. */
  readonly untilMs: number;
}

interface EarlierUse {
  /** The allowance's. */
  readonly name: string;
  /** From the length that was in force last. */
  readonly tallies: readonly Tally[];
  /** How much of the present period's own use is in the tallies already. */
  readonly counted: bigint;
  /** How much of the allowance's `used` comes from the tallies, and not from the present period. */
  readonly charged: bigint;
}

declare module '../../journal/model/entry' {
  interface EntryData {
    /** The tallies of the entry's allowance, as the entry leaves them. */
    readonly earlierUse?: EarlierUse | undefined;
  }
}

export const EARLIER_USE: Feature<readonly EarlierUse[]> = {
  empty: [],
  after(state, { data, atMs }) {
    if (!data?.earlierUse) return state;
    const own = data.earlierUse;
    const others = state
      .of(EARLIER_USE)
      .filter(
        ({ name, tallies }) => name !== own.name && !tallies.every((it) => isOutdated(it, atMs)),
      );
    return state.with(EARLIER_USE, own.tallies.length > 0 ? [...others, own] : others);
  },
  sizeOf: (all) => all.reduce((size, { tallies }) => size + tallies.length, 0),
  encode: toExactJson,
  decode: (json) => withBigints(json) as EarlierUse[],
  mismatch: ['head', "the head's earlier use of allowances is not what the entries leave"],
  // An instance of format 2 drops them when it writes the head, so a missing one is no fault.
  isSame: (stored, replayed) =>
    stored.every((it) => replayed.some((other) => toExactJson(it) === toExactJson(other))),
};

/** A request's change of an allowance, its renewal or its end. */
export interface Move {
  readonly before: AllowanceState | undefined;
  /** As the rules of a single period leave it. */
  readonly after: AllowanceState;
  readonly atMs: number;
  readonly isRenewal?: boolean;
}

/** The data of an entry that changes an allowance. */
export interface Changed {
  readonly allowance: AllowanceState;
  readonly earlierUse: EarlierUse | undefined;
}

/** Whole periods from one instant to another, whatever the anchor. */
const periodsBetween = (every: string, fromMs: number, toMs: number): bigint =>
  renewalsBetween({ every, anchorMs: fromMs, timeZone: 'UTC' }, fromMs, toMs);

/** What the time since the tally began does not cover. */
const aheadOf = ({ every, most, sinceMs, taken }: Tally, atMs: number): bigint =>
  max(taken - most * periodsBetween(every, sinceMs, atMs), 0n);

/** It is kept for a period after it was left, so that a quick return does not count as a first start. */
const isOutdated = (tally: Tally, atMs: number): boolean =>
  periodsBetween(tally.every, tally.untilMs, atMs) > 0n && aheadOf(tally, atMs) === 0n;

/** A year's use must not empty each month that is left of it, but a month's does count for four weeks. */
const countsFor = (tally: Tally, every: string): boolean =>
  roughMsOf(tally.every) < 2 * roughMsOf(every);

/** New use goes to the latest tally. What has come back comes off the tallies from the latest on. */
function plusUse(tallies: readonly Tally[], every: string, use: bigint): Tally[] {
  let rest = use;
  return tallies.map((tally) => {
    const own = hasSameLength(tally.every, every) ? rest : 0n;
    const share = rest > 0n ? own : -min(-rest, tally.taken);
    rest -= share;
    return { ...tally, taken: tally.taken + share };
  });
}

/** Changes the tally of a length, or starts it as `fresh`, and makes it the latest. */
function withLatest(all: readonly Tally[], fresh: Tally, change: (it: Tally) => Tally): Tally[] {
  const own = all.find(({ every }) => hasSameLength(every, fresh.every));
  return [change(own ?? fresh), ...all.filter((it) => it !== own)];
}

/** Drops the part of a tally that time has covered, so that unused periods cannot be saved up. */
function restarted(tally: Tally, atMs: number, inPeriod: bigint): Tally {
  const isCovered = aheadOf({ ...tally, taken: tally.taken - inPeriod }, atMs) === 0n;
  return isCovered ? { ...tally, sinceMs: atMs, taken: min(tally.taken, inPeriod) } : tally;
}

/**
 * Raises `used` by earlier use that still counts, under two rules. A switch to another schedule
 * counts the use of each period that was left before its end, unless that was much longer. And the plans
 * of one length give no more periods, together, than the present one would have given by itself.
 */
export function withEarlierUse(
  earlier: EarlierUse | undefined,
  { before, after, atMs, isRenewal = false }: Move,
): Changed {
  const [wasRunning, isRunning] = [before?.status === 'running', after.status === 'running'];
  const isNewPeriod = !before || (isRenewal && wasRunning) || !keepsUseAt(before, atMs);
  const isSameSchedule = !!before && hasSchedule(before, after) && (wasRunning || !isNewPeriod);
  const isLeft = wasRunning && !isRenewal && !(isRunning && isSameSchedule);
  const isSwitch = isRunning && !isSameSchedule && (wasRunning || !!earlier);
  if (!earlier && !isLeft && !isSwitch) return { allowance: after, earlierUse: undefined };

  // Credit that was carried in is spent first, and was counted in its own period.
  let { tallies = [], counted = 0n, charged = 0n } = earlier ?? {};
  if (before) {
    const carriedOut = isRenewal && wasRunning ? after.carried : 0n;
    const use = max(before.used - charged + carriedOut - before.carried, 0n);
    tallies = plusUse(tallies, before.every, use - counted);
    counted = use;
  }
  const unfinished = tallies.filter((it) => atMs < it.untilMs && countsFor(it, after.every));
  let owed = isSwitch ? unfinished.reduce((sum, it) => sum + aheadOf(it, atMs), 0n) : 0n;
  if (before && isLeft) {
    const { every, amount, startMs: sinceMs, renewsAtMs: untilMs } = before;
    const fresh = { every, most: max(amount, counted), sinceMs, taken: counted, untilMs };
    tallies = withLatest(tallies, fresh, (it) => ({
      ...it,
      untilMs: Math.max(it.untilMs, untilMs),
    }));
  }
  if (isNewPeriod) [counted, charged] = [0n, 0n];

  const { every, amount } = after;
  if (isSwitch) {
    tallies = tallies.map((it, index) => restarted(it, atMs, index === 0 ? counted : 0n));
    const fresh = { every, most: amount, sinceMs: atMs, taken: 0n, untilMs: atMs };
    tallies = withLatest(tallies, fresh, (it) => ({ ...it, untilMs: Math.max(it.untilMs, atMs) }));
  }
  if (isRunning) {
    tallies = tallies.map((it) => {
      if (!hasSameLength(it.every, every)) return it;
      const most = max(it.most, amount);
      const beyond = it.taken - most * renewalsBetween(after, it.sinceMs, atMs);
      if (isSwitch || isRenewal) owed = max(owed, beyond);
      return { ...it, most };
    });
  }

  const raise = max(owed - counted - charged, 0n);
  // In the middle of a period, a new tally could not tell its own use from that of another length.
  if (isRenewal) tallies = tallies.filter((it) => !isOutdated(it, atMs));
  return {
    allowance: { ...after, used: after.used + raise },
    earlierUse: { name: after.name, tallies, counted, charged: charged + raise },
  };
}

/**
 * Credit has come back and expired, because a switch brought its grant's end forward. While the
 * period that it was taken in lasts, it no longer counts as used. Undefined if that changes nothing.
 * @param every The length of the present period, if there is one.
 * @returns With the tallies, how much comes off that period's `used`.
 */
export function withoutReturned(
  earlier: EarlierUse | undefined,
  every: string | undefined,
  { amount, expiresAtMs }: Pick<GrantSlice, 'amount' | 'expiresAtMs'>,
  atMs: number,
): { earlierUse: EarlierUse; freed: bigint } | undefined {
  if (!earlier || expiresAtMs === null || expiresAtMs <= atMs) return undefined;
  const [own] = earlier.tallies
    .filter(({ untilMs, taken }) => expiresAtMs <= untilMs && taken > 0n)
    .sort((a, b) => a.untilMs - b.untilMs);
  if (!own) return undefined;
  const back = min(amount, own.taken);
  const freed = every && countsFor(own, every) ? min(back, earlier.charged) : 0n;
  const tallies = earlier.tallies.map((it) =>
    it === own ? { ...it, taken: it.taken - back } : it,
  );
  return { earlierUse: { ...earlier, tallies, charged: earlier.charged - freed }, freed };
}
