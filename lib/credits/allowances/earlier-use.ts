// A change of schedule can bring a renewal forward, and a renewal forgets what was used. So from its
// first such change, an allowance keeps a tally for each length of period, which outlives renewals.
import { toExactJson, withBigints } from '../../journal/model/exact-json';
import type { Feature } from '../../journal/model/head';
import { max, min } from '../../money/decimal';
import type { GrantSlice } from '../grants/slices';
import { type AllowanceState, keepsUseAt } from './allowance-state';
import { hasSameLength, hasSchedule, renewalsBetween, roughMsOf } from './calendar';
import { plusEarlierUse } from './proration';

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

/** What a move means for the tallies. */
interface Turn extends Move {
  readonly isNewPeriod: boolean;
  /** The running period is left before its end. */
  readonly isLeft: boolean;
  /** Another schedule comes into force. */
  readonly isSwitch: boolean;
}

/** The data of an entry that changes an allowance. */
export interface Changed {
  readonly allowance: AllowanceState;
  readonly earlierUse: EarlierUse | undefined;
}

/** As an entry's data, it clears the tallies. */
export const noEarlierUse = (name: string): EarlierUse => ({
  name,
  tallies: [],
  counted: 0n,
  charged: 0n,
});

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

/** Makes the tally of a length the latest, or starts it as `fresh`. It lasts at least as long as that. */
function withLatest(all: readonly Tally[], fresh: Tally): Tally[] {
  const own = all.find(({ every }) => hasSameLength(every, fresh.every)) ?? fresh;
  const untilMs = Math.max(own.untilMs, fresh.untilMs);
  return [{ ...own, untilMs }, ...all.filter((it) => it !== own)];
}

/** Drops the part of a tally that time has covered, so that unused periods cannot be saved up. */
function restarted(tally: Tally, atMs: number, inPeriod: bigint): Tally {
  const isCovered = aheadOf({ ...tally, taken: tally.taken - inPeriod }, atMs) === 0n;
  return isCovered ? { ...tally, sinceMs: atMs, taken: min(tally.taken, inPeriod) } : tally;
}

/** Brings the use of the period so far into the tallies. */
function tallied(earlier: EarlierUse, { before, after, isRenewal }: Move): EarlierUse {
  if (!before) return earlier;
  // Credit that was carried in is spent first, and was counted in its own period. Use that the next
  // period inherits is counted there.
  const passedOn = after.carried - (after.brought?.amount ?? 0n);
  const carriedOut = isRenewal && before.status === 'running' ? passedOn : 0n;
  const counted = max(before.used - earlier.charged + carriedOut - before.carried, 0n);
  const tallies = plusUse(earlier.tallies, before.every, counted - earlier.counted);
  return { ...earlier, tallies, counted };
}

/** Notes the period that is left, and gives the plan that comes into force its tally. */
function turned(earlier: EarlierUse, turn: Turn): EarlierUse {
  const { before, after, atMs } = turn;
  let { tallies } = earlier;
  if (before && turn.isLeft) {
    const { every, amount, startMs: sinceMs, renewsAtMs: untilMs } = before;
    const taken = earlier.counted;
    tallies = withLatest(tallies, { every, most: max(amount, taken), sinceMs, taken, untilMs });
  }
  // Only a renewal takes the use that it passes on out of the tallies.
  const inherited = before?.status === 'running' ? 0n : (after.brought?.amount ?? 0n);
  const { counted, charged } = turn.isNewPeriod ? { counted: inherited, charged: 0n } : earlier;
  const { every, amount } = after;
  if (turn.isSwitch) {
    tallies = tallies.map((it, index) => restarted(it, atMs, index === 0 ? counted : 0n));
    tallies = withLatest(tallies, { every, most: amount, sinceMs: atMs, taken: 0n, untilMs: atMs });
  }
  const isInForce = (it: Tally): boolean =>
    after.status === 'running' && hasSameLength(it.every, every);
  tallies = tallies.map((it) => (isInForce(it) ? { ...it, most: max(it.most, amount) } : it));
  return { ...earlier, tallies, counted, charged };
}

/** A switch counts the use of each period that was left before its end, unless that was much longer. */
const unfinishedUse = ({ tallies }: EarlierUse, { after, atMs }: Move): bigint =>
  tallies
    .filter((it) => atMs < it.untilMs && countsFor(it, after.every))
    .reduce((sum, it) => sum + aheadOf(it, atMs), 0n);

/** The plans of one length give no more periods, together, than the present one would have by itself. */
function useBeyondRenewals({ tallies }: EarlierUse, { after, atMs }: Move): bigint {
  const own = tallies.find(({ every }) => hasSameLength(every, after.every));
  return own ? own.taken - own.most * renewalsBetween(after, own.sinceMs, atMs) : 0n;
}

/** Raises `used` by earlier use that still counts, under the two rules above. */
export function withEarlierUse(earlier: EarlierUse | undefined, move: Move): Changed {
  const { before, after, atMs, isRenewal = false } = move;
  const [wasRunning, isRunning] = [before?.status === 'running', after.status === 'running'];
  const isNewPeriod = !before || (isRenewal && wasRunning) || !keepsUseAt(before, atMs);
  const isSameSchedule = !!before && hasSchedule(before, after) && (wasRunning || !isNewPeriod);
  const isLeft = wasRunning && !isRenewal && !(isRunning && isSameSchedule);
  const isSwitch = isRunning && !isSameSchedule && (wasRunning || !!earlier);
  if (!earlier && !isLeft && !isSwitch) return { allowance: after, earlierUse: undefined };

  const upToNow = tallied(earlier ?? noEarlierUse(after.name), move);
  const next = turned(upToNow, { ...move, isNewPeriod, isLeft, isSwitch });
  const owed = max(
    isSwitch ? unfinishedUse(upToNow, move) : 0n,
    isSwitch || (isRenewal && isRunning) ? useBeyondRenewals(next, move) : 0n,
  );
  const raise = max(owed - next.counted - next.charged, 0n);
  // In the middle of a period, a new tally could not tell its own use from that of another length.
  const tallies = next.tallies.filter((it) => !isRenewal || !isOutdated(it, atMs));
  return {
    allowance: plusEarlierUse(after, raise),
    earlierUse: { ...next, tallies, charged: next.charged + raise },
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
