import { toNumber } from '../../money/amount';
import type { Allowance } from '../credits.types';
import type { GrantSlice } from '../grants/slices';

/** What an allowance gives, and when. */
export interface AllowanceTerms {
  readonly amount: bigint;
  /** Such as 'month' or '5 hours'. */
  readonly every: string;
  readonly anchorMs: number;
  readonly timeZone: string;
  readonly rollover: bigint;
  readonly priority: number;
}

/** An allowance in one period. */
export interface AllowanceState extends AllowanceTerms {
  readonly name: string;
  readonly status: 'waiting' | 'running' | 'ended';
  /** If it is not running and starts again before this instant, it keeps `used` and `carried`. */
  readonly keptUntilMs: number | null;
  readonly startMs: number;
  readonly renewsAtMs: number;
  readonly endsAtMs: number | null;
  /** The terms from the next renewal on, if they change then. */
  readonly next: AllowanceTerms | null;
  /** The grant that holds this period's credit. A change of the terms keeps it. */
  readonly grantSeq: number;
  readonly carried: bigint;
  readonly used: bigint;
}

/** What the period has given so far. */
export const givenBy = ({ status, carried, amount }: AllowanceState): bigint =>
  status === 'running' ? carried + amount : 0n;

/** Whether what was used and carried still counts. */
export const keepsUseAt = ({ status, keptUntilMs }: AllowanceState, atMs: number): boolean =>
  status === 'running' || (keptUntilMs !== null && atMs < keptUntilMs);

/** An allowance that has ended is kept for as long as a restart would inherit its use. */
export const isKeptAt = (allowance: AllowanceState, atMs: number): boolean =>
  allowance.status !== 'ended' || keepsUseAt(allowance, atMs);

export function remainingOf(allowance: AllowanceState): bigint {
  const left = givenBy(allowance) - allowance.used;
  return left > 0n ? left : 0n;
}

/** When its credit expires, except for what a renewal carries over. */
const expiryOf = ({ renewsAtMs, endsAtMs }: AllowanceState): number =>
  Math.min(renewsAtMs, endsAtMs ?? Infinity);

/** When it renews, or starts if it is waiting. Null if it ends first. */
export const renewalOf = ({ status, renewsAtMs, endsAtMs }: AllowanceState): number | null =>
  status !== 'ended' && renewsAtMs < (endsAtMs ?? Infinity) ? renewsAtMs : null;

/** Whether a renewal would expire as much as it adds, and change nothing else. */
const isIdle = ({ status, next, used, carried, rollover }: AllowanceState): boolean =>
  status === 'running' && !next && used === 0n && carried === rollover;

/** When it next needs an entry. The renewals of an idle one need none, unless they pay a debt. */
export function dueTimeOf(allowance: AllowanceState, hasDebt: boolean): number {
  if (allowance.status === 'ended') return Infinity;
  return isIdle(allowance) && !hasDebt ? (allowance.endsAtMs ?? Infinity) : expiryOf(allowance);
}

/** An amount of its credit in this period. */
export const allowanceSlice = (allowance: AllowanceState, amount: bigint): GrantSlice => ({
  grantSeq: allowance.grantSeq,
  amount,
  expiresAtMs: expiryOf(allowance),
  priority: allowance.priority,
  allowance: allowance.name,
});

export const isLive = ({ status }: AllowanceState): boolean => status !== 'ended';

export function toAllowance(state: AllowanceState, decimals: number): Allowance {
  const { name, every, timeZone, status, startMs, renewsAtMs, endsAtMs } = state;
  const dateOrNull = (atMs: number | null): Date | null => (atMs === null ? null : new Date(atMs));
  return {
    name,
    amount: toNumber(state.amount, decimals),
    every,
    timeZone,
    rollover: toNumber(state.rollover, decimals),
    used: toNumber(state.used, decimals),
    remaining: toNumber(remainingOf(state), decimals),
    periodStart: new Date(status === 'waiting' ? renewsAtMs : startMs),
    renewsAt: dateOrNull(renewalOf(state)),
    endsAt: dateOrNull(endsAtMs),
  };
}
