import { InvalidDateException } from '../../errors';
import { min } from '../../money/decimal';
import {
  type AllowanceState,
  type AllowanceTerms,
  keepsUseAt,
  remainingOf,
} from './allowance-state';
import { type Period, periodAt } from './calendar';

// Each rule takes an allowance and returns what it becomes. What remains follows from that, and
// `postings.ts` moves the credit to match.

/** The terms of a `setAllowance`, checked. */
export interface AskedTerms extends Omit<AllowanceTerms, 'anchorMs' | 'timeZone'> {
  readonly name: string;
  readonly anchorMs: number | undefined;
  readonly timeZone: string | undefined;
  readonly endsAtMs: number | null;
  readonly when: 'now' | 'renewal';
}

export const hasSchedule = (a: AllowanceTerms, b: AllowanceTerms): boolean =>
  a.every === b.every && a.anchorMs === b.anchorMs && a.timeZone === b.timeZone;

const hasTerms = (a: AllowanceTerms, b: AllowanceTerms): boolean =>
  hasSchedule(a, b) &&
  a.amount === b.amount &&
  a.rollover === b.rollover &&
  a.priority === b.priority;

const UNUSED = { carried: 0n, used: 0n };

/** The next period, or the first. It still needs a `grantSeq` of its own. */
export function renewed(allowance: AllowanceState): AllowanceState {
  const { status, renewsAtMs: atMs } = allowance;
  const terms = allowance.next ?? allowance;
  const period = periodAt(terms, atMs);
  const use =
    status === 'running'
      ? { ...UNUSED, carried: min(remainingOf(allowance), terms.rollover) }
      : !keepsUseAt(allowance, atMs) && UNUSED;
  return {
    ...allowance,
    ...allowance.next,
    ...(period ?? { startMs: atMs, renewsAtMs: terms.anchorMs }),
    ...use,
    status: period ? 'running' : 'waiting',
    // New terms that start later leave a pause, and what is carried waits through it.
    keptUntilMs: period ? null : terms.anchorMs + 1,
    next: null,
  };
}

/** Moves an idle allowance into the period of an instant. Its renewals change nothing else. */
export const caughtUp = (allowance: AllowanceState, atMs: number): AllowanceState =>
  atMs < allowance.renewsAtMs ? allowance : { ...allowance, ...periodAt(allowance, atMs) };

export const ended = (allowance: AllowanceState, endsAtMs: number): AllowanceState => ({
  ...allowance,
  status: 'ended',
  keptUntilMs: allowance.status === 'running' ? allowance.renewsAtMs : allowance.keptUntilMs,
  endsAtMs,
  next: null,
});

export function cancelled(
  allowance: AllowanceState,
  when: AskedTerms['when'],
  nowMs: number,
): AllowanceState {
  if (when === 'now' || allowance.status === 'waiting') return ended(allowance, nowMs);
  const endsAtMs = Math.min(allowance.endsAtMs ?? Infinity, allowance.renewsAtMs);
  return { ...allowance, endsAtMs, next: null };
}

function requireEndAfter(startMs: number, endsAtMs: number | null): void {
  if (endsAtMs === null || endsAtMs > startMs) return;
  const [end, start] = [endsAtMs, startMs].map((ms) => new Date(ms).toISOString());
  throw new InvalidDateException(
    `The endsAt must be after the start and in the future: ${end} is not after ${start}. To stop an allowance, use cancelAllowance().`,
  );
}

/** Undefined if it has to wait for its anchor. */
function periodAfterChange(
  current: AllowanceState | undefined,
  terms: AllowanceTerms,
  nowMs: number,
): Period | undefined {
  const isRunning = current?.status === 'running';
  if (isRunning && hasSchedule(current, terms)) return current;
  // A clock that is behind must not bring an earlier period back, and with it a second renewal.
  const period = periodAt(terms, Math.max(nowMs, current?.startMs ?? nowMs));
  if (period || !isRunning) return period;
  // An anchor that is still to come must not bring the next renewal forward.
  const first = terms.anchorMs < current.renewsAtMs ? periodAt(terms, terms.anchorMs) : undefined;
  return { startMs: current.startMs, renewsAtMs: first?.renewsAtMs ?? terms.anchorMs };
}

/**
 * The allowance under new terms. It keeps what was carried and used.
 * @param current One that has ended counts too, until its last period would have ended.
 * @param grantSeq The grant for its credit, if it has had none in this period.
 */
export function changed(
  current: AllowanceState | undefined,
  { name, endsAtMs, when, ...asked }: AskedTerms,
  nowMs: number,
  grantSeq: number,
): AllowanceState {
  const isCalledOff = current?.status === 'ended' && current.anchorMs > nowMs;
  const anchorMs = asked.anchorMs ?? (current && !isCalledOff ? current.anchorMs : nowMs);
  const terms = { ...asked, anchorMs, timeZone: asked.timeZone ?? current?.timeZone ?? 'UTC' };
  const isRunning = current?.status === 'running';
  requireEndAfter(isRunning ? nowMs : Math.max(nowMs, anchorMs), endsAtMs);
  if (isRunning && when === 'renewal') {
    return { ...current, endsAtMs, next: hasTerms(current, terms) ? null : terms };
  }

  const period = periodAfterChange(current, terms, nowMs);
  const kept = current && keepsUseAt(current, nowMs) ? current : undefined;
  return {
    ...terms,
    name,
    status: period ? 'running' : 'waiting',
    keptUntilMs: period ? null : (kept?.keptUntilMs ?? null),
    startMs: period?.startMs ?? current?.startMs ?? nowMs,
    renewsAtMs: period?.renewsAtMs ?? anchorMs,
    endsAtMs,
    next: null,
    // It keeps its grant, so that a refund of what was used can still come back to it.
    grantSeq: kept && (isRunning || kept.used > 0n) ? kept.grantSeq : period ? grantSeq : 0,
    carried: kept?.carried ?? 0n,
    used: kept?.used ?? 0n,
  };
}
