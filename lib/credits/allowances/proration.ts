// A prorated change makes a period give each plan's amount for the time that it is in force. The owner
// may by then have used more than that, and such overuse is brought into the periods that follow.
import { max, min } from '../../money/decimal';
import { type AllowanceState, keepsUseAt, overuseOf, type Share, totalOf } from './allowance-state';
import { hasSchedule, periodAt } from './calendar';

/** The share of an allowance that waits for its anchor. */
const NOTHING: Share = [0n, 1n];

/** What the plan gives for the rest of its period. */
function shareLeft(allowance: AllowanceState, nowMs: number): Share {
  const { amount, anchorMs, startMs, renewsAtMs } = allowance;
  // A period that runs up to a later anchor may be short, and is then worth no whole amount.
  const first = startMs < anchorMs ? periodAt(allowance, anchorMs) : undefined;
  const lengthMs = Math.max(renewsAtMs - startMs, first ? first.renewsAtMs - anchorMs : 0);
  return [amount * BigInt(renewsAtMs - Math.max(nowMs, startMs)), BigInt(lengthMs)];
}

/** What the period has given for the time that has passed, in fractions of one `per`. */
function elapsedShare(allowance: AllowanceState, nowMs: number, per: bigint): bigint {
  if (allowance.status === 'waiting') return 0n;
  const [whole, wholePer] = allowance.share ?? [allowance.amount, 1n];
  const [left, leftPer] = shareLeft(allowance, Math.min(nowMs, allowance.renewsAtMs));
  return max(((whole * leftPer - left * wholePer) * per) / (wholePer * leftPer), 0n);
}

/** What was used beyond the part of the period that has passed. */
export function usedAheadOfTime(allowance: AllowanceState, nowMs: number): bigint {
  if (!keepsUseAt(allowance, nowMs)) return overuseOf(allowance);
  return max(allowance.used - allowance.carried - elapsedShare(allowance, nowMs, 1n), 0n);
}

/** Undefined if it is the whole amount, so that such a period is like any other. */
function proratedShare(
  kept: AllowanceState | undefined,
  after: AllowanceState,
  nowMs: number,
): Share | undefined {
  const [left, per] = shareLeft(after, nowMs);
  const sum = left + (kept ? elapsedShare(kept, nowMs, per) : 0n);
  return sum === after.amount * per ? undefined : [sum, per];
}

const withOveruse = (allowance: AllowanceState, overuse: bigint): AllowanceState => ({
  ...allowance,
  overuse: overuse > 0n ? overuse : undefined,
});

/** A new period, which starts with the use that it brings from the one `before`. */
export function bringing(
  period: AllowanceState,
  before: AllowanceState | undefined,
  used: bigint,
): AllowanceState {
  const sinceSeq = before?.brought?.sinceSeq ?? before?.grantSeq ?? 0;
  const brought = used > 0n ? { amount: used, sinceSeq } : undefined;
  return withOveruse({ ...period, used, brought }, used - totalOf(period));
}

/**
 * Sets the share and the overuse of an allowance that has new terms or a new period.
 * @param after It has the use of `before`, if that still counts, and no share yet.
 * @param isKept Whether it does.
 */
export function withShare(
  before: AllowanceState | undefined,
  after: AllowanceState,
  { atMs, prorate, isKept }: { atMs: number; prorate: boolean; isKept: boolean },
): AllowanceState {
  const kept = isKept ? before : undefined;
  const overuse = before ? overuseOf(before) : 0n;
  const isRunning = after.status === 'running';
  if (kept && isSameGift(kept, after)) {
    return { ...after, share: kept.share, overuse: kept.overuse, brought: kept.brought };
  }
  if (kept && prorate && !isRunning && kept.status !== 'waiting') {
    // No period takes over, so this one is settled now.
    const waiting = { ...after, keptUntilMs: null, grantSeq: 0, carried: 0n, share: NOTHING };
    return bringing(waiting, kept, usedAheadOfTime(kept, atMs));
  }

  const mayResume = after.keptUntilMs !== null && (prorate || !!kept?.share);
  const whileWaiting = overuse > 0n || mayResume ? NOTHING : undefined;
  const share = !isRunning ? whileWaiting : prorate ? proratedShare(kept, after, atMs) : undefined;
  const next = { ...after, share, brought: kept?.brought };
  if (!kept) return bringing(next, before, overuse);
  const rise = totalOf(next) - totalOf(kept);
  if (!prorate || !isRunning || rise >= 0n) return withOveruse(next, overuse - max(rise, 0n));
  // Only what the share falls by is owed, and not use that an unprorated fall has forgiven.
  return withOveruse(next, min(next.used - totalOf(next), overuse - rise));
}

/** Whether both give the same amount for the same period. */
const isSameGift = (a: AllowanceState, b: AllowanceState): boolean =>
  hasSchedule(a, b) && a.amount === b.amount && a.renewsAtMs === b.renewsAtMs;

/**
 * Earlier use that a switch charges to a prorated period falls first on the part that its share leaves
 * out, as that is the time in which it was used.
 */
export function plusEarlierUse(allowance: AllowanceState, use: bigint): AllowanceState {
  const next = { ...allowance, used: allowance.used + use };
  if (!allowance.share || use === 0n) return next;
  const [share, per] = allowance.share;
  const [raised, whole] = [share + use * per, allowance.amount * per];
  return { ...next, share: [max(share, min(raised, whole)), per] };
}

/** Credit of an earlier period has come back and expired. If its use was brought here, it counts no more. */
export function withoutBrought(
  allowance: AllowanceState,
  { grantSeq, amount }: { grantSeq: number; amount: bigint },
): AllowanceState {
  const { brought, used } = allowance;
  if (!brought || grantSeq < brought.sinceSeq || grantSeq === allowance.grantSeq) return allowance;
  const left = max(brought.amount - amount, 0n);
  return {
    ...allowance,
    used: used - (brought.amount - left),
    brought: left > 0n ? { ...brought, amount: left } : undefined,
  };
}
