// What a wallet has besides credit. Each is stored as JSON, in entries' terms and in the head.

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
  /** Of one that does not run: a start before this instant goes on with `used` and `carried`. */
  readonly keptUntilMs: number | null;
  readonly startMs: number;
  readonly renewsAtMs: number;
  readonly endsAtMs: number | null;
  /** The terms from the next renewal on, if they change then. */
  readonly next: AllowanceTerms | null;
  /** Names the period's credit, through every change of its terms. */
  readonly grantSeq: number;
  readonly carried: bigint;
  readonly used: bigint;
}

/** An owner's own rules. A field that is left out follows the wallet's option. */
export interface ControlsState {
  readonly frozen?: boolean;
  readonly overdraft?: bigint;
  readonly lowBalance?: bigint;
}

/** What becomes of a reversed entry's credit that was spent or held, if it returns to its grant. */
export interface Clawback {
  /** The entry that was reversed. */
  readonly creditId: string;
  readonly grantId: string;
  /** The owner has been charged for this much, so it comes back as plain credit. */
  readonly toPlain: bigint;
  /** This much more expires at once. */
  readonly toExpire: bigint;
}

export interface Standing {
  /** By name, which is also the order of their renewals at one instant. */
  readonly allowances: readonly AllowanceState[];
  readonly controls: ControlsState;
  readonly claims: readonly Clawback[];
}

export const NO_STANDING: Standing = { allowances: [], controls: {}, claims: [] };

/** What the period has given so far. */
export const givenBy = ({ status, carried, amount }: AllowanceState): bigint =>
  status === 'running' ? carried + amount : 0n;

/** Whether what was used and carried still counts. */
export const keepsUseAt = ({ status, keptUntilMs }: AllowanceState, atMs: number): boolean =>
  status === 'running' || (keptUntilMs !== null && atMs < keptUntilMs);

/** One that has ended is forgotten once a restart has nothing to learn from it. */
export const isKeptAt = (allowance: AllowanceState, atMs: number): boolean =>
  allowance.status !== 'ended' || keepsUseAt(allowance, atMs);

export function remainingOf(allowance: AllowanceState): bigint {
  const left = givenBy(allowance) - allowance.used;
  return left > 0n ? left : 0n;
}

/** When its credit expires, but for what a renewal carries over. */
export const expiryOf = ({ renewsAtMs, endsAtMs }: AllowanceState): number =>
  Math.min(renewsAtMs, endsAtMs ?? Infinity);

/** Null if it ends first. Of one that waits, this is its start. */
export const renewalOf = ({ status, renewsAtMs, endsAtMs }: AllowanceState): number | null =>
  status !== 'ended' && renewsAtMs < (endsAtMs ?? Infinity) ? renewsAtMs : null;

/** A renewal would expire as much as it adds, and leave all else as it is. */
export const isIdle = ({ status, next, used, carried, rollover }: AllowanceState): boolean =>
  status === 'running' && !next && used === 0n && carried === rollover;

/** When it next has to be written. An idle one is never due, unless it has a debt to pay. */
export function dueTimeOf(allowance: AllowanceState, hasDebt: boolean): number {
  if (allowance.status === 'ended') return Infinity;
  return isIdle(allowance) && !hasDebt ? (allowance.endsAtMs ?? Infinity) : expiryOf(allowance);
}
