import { toNumber } from '../../money/amount';
import { max, min } from '../../money/decimal';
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

/** An exact fraction of minor units, so that a series of changes is rounded only once. */
export type Share = readonly [numerator: bigint, denominator: bigint];

/** What prorated changes leave. Other allowances have none of it. */
export interface Proration {
  /** What the period gives in place of `amount`. */
  readonly share?: Share | undefined;
  /** Use that the period does not cover and the next one inherits. Read it with `overuseOf`. */
  readonly overuse?: bigint | undefined;
  /** The part of `used` that was inherited, from the grants since `sinceSeq`. */
  readonly brought?: { readonly amount: bigint; readonly sinceSeq: number } | undefined;
  /** Whether the first period of `next` has a share. */
  readonly proratesNext?: true | undefined;
}

/** An allowance in one period. */
export interface AllowanceState extends AllowanceTerms, Proration {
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

/** What the period gives while it runs. */
export const totalOf = ({ carried, amount, share }: AllowanceState): bigint =>
  carried + (share ? share[0] / share[1] : amount);

/** What the period has given so far. */
export const givenBy = (allowance: AllowanceState): bigint =>
  allowance.status === 'running' ? totalOf(allowance) : 0n;

/** The use that the next period inherits. Credit that has come back since the change lessens it. */
export const overuseOf = (it: AllowanceState): bigint =>
  it.overuse ? min(it.overuse, max(it.used - totalOf(it), 0n)) : 0n;

/** Whether what was used and carried still counts. */
export const keepsUseAt = ({ status, keptUntilMs }: AllowanceState, atMs: number): boolean =>
  status === 'running' || (keptUntilMs !== null && atMs < keptUntilMs);

/** An allowance that has ended is kept for as long as a restart would inherit its use. */
export const isKeptAt = (allowance: AllowanceState, atMs: number): boolean =>
  allowance.status !== 'ended' || keepsUseAt(allowance, atMs) || overuseOf(allowance) > 0n;

export const remainingOf = (allowance: AllowanceState): bigint =>
  max(givenBy(allowance) - allowance.used, 0n);

/** When its credit expires, except for what a renewal carries over. */
const expiryOf = ({ renewsAtMs, endsAtMs }: AllowanceState): number =>
  Math.min(renewsAtMs, endsAtMs ?? Infinity);

/** When it renews, or starts if it is waiting. Null if it ends first. */
export const renewalOf = ({ status, renewsAtMs, endsAtMs }: AllowanceState): number | null =>
  status !== 'ended' && renewsAtMs < (endsAtMs ?? Infinity) ? renewsAtMs : null;

/** Whether a renewal would expire as much as it adds, and change nothing else. */
const isIdle = ({ status, next, used, carried, rollover, share }: AllowanceState): boolean =>
  status === 'running' && !next && !share && used === 0n && carried === rollover;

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
