import { InvalidDateException } from '../../errors';
import { min } from '../../money/decimal';
import {
  type AllowanceState,
  type AllowanceTerms,
  isLive,
  keepsUseAt,
  remainingOf,
} from './allowance-state';
import { hasSchedule, type Period, periodAt, periodFrom } from './calendar';
import { bringing, usedAheadOfTime, withShare } from './proration';

// Each rule takes an allowance and returns what it becomes. What remains follows from that, and
// `postings.ts` moves the credit to match.

/** The terms of a `setAllowance`, checked. */
export interface AskedTerms extends Omit<AllowanceTerms, 'anchorMs' | 'timeZone'> {
  readonly name: string;
  readonly anchorMs: number | undefined;
  readonly timeZone: string | undefined;
  readonly endsAtMs: number | null;
  readonly when: 'now' | 'renewal';
  // These are never false, so that a request without them keeps the fingerprint that is stored.
  readonly prorate: true | undefined;
  readonly renewNow: true | undefined;
  readonly used: bigint | undefined;
}

const hasTerms = (a: AllowanceTerms, b: AllowanceTerms): boolean =>
  hasSchedule(a, b) &&
  a.amount === b.amount &&
  a.rollover === b.rollover &&
  a.priority === b.priority;

/** The next period, or the first. It still needs a `grantSeq` of its own. */
export function renewed(allowance: AllowanceState): AllowanceState {
  const { status, renewsAtMs: atMs, proratesNext: prorate = false } = allowance;
  const terms = allowance.next ?? allowance;
  const period = periodAt(terms, atMs);
  const isKept = status !== 'running' && keepsUseAt(allowance, atMs);
  const after: AllowanceState = {
    ...allowance,
    ...allowance.next,
    ...(period ?? { startMs: atMs, renewsAtMs: terms.anchorMs }),
    carried: isKept ? allowance.carried : min(remainingOf(allowance), terms.rollover),
    status: period ? 'running' : 'waiting',
    // New terms that start later leave a pause, and what is carried waits through it.
    keptUntilMs: period ? null : terms.anchorMs + 1,
    next: null,
    proratesNext: undefined,
  };
  return withShare(allowance, after, { atMs, prorate, isKept });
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
  proratesNext: undefined,
});

export function cancelled(
  allowance: AllowanceState,
  when: AskedTerms['when'],
  nowMs: number,
): AllowanceState {
  if (when === 'now' || allowance.status === 'waiting') return ended(allowance, nowMs);
  const endsAtMs = Math.min(allowance.endsAtMs ?? Infinity, allowance.renewsAtMs);
  return { ...allowance, endsAtMs, next: null, proratesNext: undefined };
}

function requireEndAfter(startMs: number, endsAtMs: number | null): void {
  if (endsAtMs === null || endsAtMs > startMs) return;
  const [end, start] = [endsAtMs, startMs].map((ms) => new Date(ms).toISOString());
  throw new InvalidDateException(
    `The endsAt must be after the start and in the future: ${end} is not after ${start}. To stop an allowance, use cancelAllowance().`,
  );
}

/** The terms that a request asks for, with the anchor and the zone that it leaves out. */
function termsOf(
  current: AllowanceState | undefined,
  { amount, every, anchorMs, timeZone, rollover, priority }: AskedTerms,
  nowMs: number,
): AllowanceTerms {
  const isCalledOff = current?.status === 'ended' && current.anchorMs > nowMs;
  anchorMs ??= current && !isCalledOff ? current.anchorMs : nowMs;
  timeZone ??= current?.timeZone ?? 'UTC';
  return { amount, every, anchorMs, timeZone, rollover, priority };
}

/** One that is kept only for its overuse has no say in new terms. */
export const currentOf = (
  last: AllowanceState | undefined,
  nowMs: number,
): AllowanceState | undefined =>
  last && (isLive(last) || keepsUseAt(last, nowMs)) ? last : undefined;

/** A clock that is behind must not bring an earlier period back, and with it a second renewal. */
const presentPeriod = (
  current: AllowanceState | undefined,
  terms: AllowanceTerms,
  nowMs: number,
): Period | undefined => periodAt(terms, Math.max(nowMs, current?.startMs ?? nowMs));

/** An anchor that is still to come must not bring the next renewal forward. */
function upToAnchor({ startMs, renewsAtMs }: Period, terms: AllowanceTerms): Period {
  const first = terms.anchorMs < renewsAtMs ? periodAt(terms, terms.anchorMs) : undefined;
  return { startMs, renewsAtMs: first?.renewsAtMs ?? terms.anchorMs };
}

/** Undefined if it has to wait for its anchor. */
function periodAfterChange(
  current: AllowanceState | undefined,
  terms: AllowanceTerms,
  nowMs: number,
): Period | undefined {
  if (current?.status !== 'running') return presentPeriod(current, terms, nowMs);
  if (hasSchedule(current, terms)) return current;
  return presentPeriod(current, terms, nowMs) ?? upToAnchor(current, terms);
}

/** The `grantSeq` of an allowance that has had no grant in its period. Posting the change sets it. */
export const NEW_GRANT = -1;

/**
 * The allowance under new terms. It keeps what was carried and used.
 * @param last One that has ended counts too, until its last period would have ended.
 */
export function changed(
  last: AllowanceState | undefined,
  asked: AskedTerms,
  nowMs: number,
): AllowanceState {
  const { name, endsAtMs, when, prorate = false } = asked;
  const current = currentOf(last, nowMs);
  const terms = termsOf(current, asked, nowMs);
  const isRunning = current?.status === 'running';
  requireEndAfter(isRunning ? nowMs : Math.max(nowMs, terms.anchorMs), endsAtMs);
  if (isRunning && when === 'renewal') {
    const isRepeat = current.next && hasTerms(current.next, terms);
    const hasShare = isRepeat ? current.proratesNext : prorate && !hasSchedule(current, terms);
    const next = hasTerms(current, terms) ? null : terms;
    return { ...current, endsAtMs, next, proratesNext: hasShare ? true : undefined };
  }

  const period = periodAfterChange(current, terms, nowMs);
  const kept = current && keepsUseAt(current, nowMs) ? current : undefined;
  const after: AllowanceState = {
    ...terms,
    name,
    status: period ? 'running' : 'waiting',
    keptUntilMs: period ? null : (kept?.keptUntilMs ?? null),
    startMs: period?.startMs ?? current?.startMs ?? nowMs,
    renewsAtMs: period?.renewsAtMs ?? terms.anchorMs,
    endsAtMs,
    next: null,
    // It keeps its grant, so that a refund of what was used can still come back to it.
    grantSeq: kept && (isRunning || kept.used > 0n) ? kept.grantSeq : period ? NEW_GRANT : 0,
    carried: kept?.carried ?? 0n,
    used: kept?.used ?? 0n,
  };
  return withShare(last, after, { atMs: nowMs, prorate, isKept: !!kept });
}

/** A whole period under new terms, which the owner has paid for. */
export function renewedNow(
  last: AllowanceState | undefined,
  asked: AskedTerms,
  nowMs: number,
): AllowanceState {
  const { name, endsAtMs, prorate } = asked;
  const current = currentOf(last, nowMs);
  const terms = termsOf(current, asked, nowMs);
  requireEndAfter(nowMs, endsAtMs);
  const after: AllowanceState = {
    ...terms,
    name,
    status: 'running',
    keptUntilMs: null,
    ...(presentPeriod(current, terms, nowMs) ?? upToAnchor(periodFrom(terms, nowMs), terms)),
    endsAtMs,
    next: null,
    grantSeq: NEW_GRANT,
    carried: current && !prorate ? min(remainingOf(current), terms.rollover) : 0n,
    used: 0n,
  };
  const used = (asked.used ?? 0n) + (last && prorate ? usedAheadOfTime(last, nowMs) : 0n);
  return used > 0n ? bringing(after, last, used) : after;
}
