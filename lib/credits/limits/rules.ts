import { InvalidInputException, SpendingLimitException } from '../../errors';
import { instantOf } from '../../input/time-zone';
import type { Actor, Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { toNumber } from '../../money/amount';
import { max, min } from '../../money/decimal';
import { Ref } from '../../owners/ref';
import { numberedPeriodAt } from '../allowances/calendar';
import type { IfShort } from '../credits.types';
import { storedDecimals, type WalletDraft } from '../wallet';
import type { SpendingLimit } from './limit.types';
import { type Counted, LIMITS, limitsOf, spenderOf } from './limits.feature';
import { actorKeyOf, type Limit, type LimitSchedule, type NamedLimits } from './named-limits';

/** The actors of a wallet are read into memory together, so their number is bounded. */
const MAX_ACTORS = 10_000;

/** A Monday that starts a year, so that weeks, months and quarters all start where the calendar's do. */
const CALENDAR_START_MS = Date.UTC(2024, 0, 1);

/** When the present period ends. Periods also run before the anchor, so a limit binds at once. */
export function nextResetMs(schedule: LimitSchedule, head: Readonly<Head>, nowMs: number): number {
  const { every, timeZone } = schedule;
  const anchorMs = schedule.anchorMs ?? instantOf(CALENDAR_START_MS, timeZone);
  // A clock that is behind must not bring an earlier period back.
  return numberedPeriodAt({ every, anchorMs, timeZone }, Math.max(nowMs, head.atMs)).renewsAtMs;
}

/** The limit in the present period. If that is a new one, it counts from the head's next entry. */
export function inPresentPeriod(limit: Limit, head: Readonly<Head>, nowMs: number): Limit {
  if (nowMs < limit.resetsAtMs) return limit;
  return {
    ...limit,
    used: 0n,
    sinceSeq: head.seq + 1,
    resetsAtMs: nextResetMs(limit, head, nowMs),
  };
}

/** An entry records each new period, so that `verify` needs no calendar, whose zones can change. */
export function caughtUp(wallet: WalletDraft, stored: Limit): Limit {
  const { nowMs } = wallet.draft;
  if (nowMs < stored.resetsAtMs) return stored;
  const limit = inPresentPeriod(stored, wallet.head, nowMs);
  wallet.record('controls', { limit }, nowMs);
  return limit;
}

/** The limits that bind an actor, or spending without one. Each has what they have used. */
export function limitsBinding(head: Readonly<Head>, actor: Actor | undefined): Limit[] {
  const key = actor && actorKeyOf(actor);
  const binding: Limit[] = [];
  for (const named of limitsOf(head).all) {
    const own = key === undefined ? undefined : named.forActor(key);
    if (named.whole) binding.push(named.whole);
    if (own) binding.push(own);
  }
  return binding;
}

/** Call it for an actor who has neither a count nor a limit under this name. */
export function requireRoomIn(named: NamedLimits): void {
  if (named.actors < MAX_ACTORS) return;
  throw new InvalidInputException(
    'The wallet is at the limit of 10,000 actors in a period. Give some of them a wallet of their own.',
  );
}

const remainingOf = ({ amount, used }: Limit): bigint => max(amount - used, 0n);

/**
 * How much of `amount` the limits allow. It throws under 'refuse', and may post the start of a period.
 * @param held What a hold has counted of it already.
 */
export function allowedByLimits(
  wallet: WalletDraft,
  amount: bigint,
  { held, ifShort, mustBeTaken }: { held: bigint; ifShort: IfShort; mustBeTaken: boolean },
): bigint {
  const { actor } = wallet;
  const binding = limitsBinding(wallet.head, actor).map((it) => caughtUp(wallet, it));
  for (const named of mustBeTaken ? [] : limitsOf(wallet.head).all) {
    if (named.each && binding.includes(named.each)) requireRoomIn(named);
  }
  const exceeded = binding.filter((it) => amount > held + remainingOf(it));
  if (exceeded.length === 0 || ifShort === 'debt') return amount;
  if (ifShort === 'partial') return held + exceeded.map(remainingOf).reduce(min);

  // Waiting for any other one would not help.
  const last = exceeded.reduce((a, b) => (b.resetsAtMs > a.resetsAtMs ? b : a));
  const shown = (units: bigint): number => toNumber(units, storedDecimals(wallet.head));
  const resetsAt = new Date(last.resetsAtMs);
  throw new SpendingLimitException(
    last.name,
    shown(amount),
    shown(held + remainingOf(last)),
    resetsAt,
  );
}

/** For a capture's entry: what was held counts where its hold did. Call it before the release. */
export function countedByHold(
  head: Readonly<Head>,
  holdId: string,
  amount: bigint,
): Counted[] | undefined {
  if (!head.state.has(LIMITS)) return undefined;
  return [{ ...(limitsOf(head).holds.get(holdId) ?? { seq: 0, actor: null }), amount }];
}

/**
 * For a refund's entry: the spending that it frees. The excess of a capture goes back before what was held.
 * @param refunded What earlier refunds have returned of the deduct.
 */
export function freedByRefund(
  head: Readonly<Head>,
  deduct: Entry,
  refunded: bigint,
  amount: bigint,
): Counted[] | undefined {
  if (!head.state.has(LIMITS) || deduct.data?.imported) return undefined;
  const [held] = deduct.data?.counted ?? [];
  const excess = min(amount, max(deduct.amount - (held?.amount ?? 0n) - refunded, 0n));
  const freed = [
    { ...spenderOf(deduct), amount: excess },
    held && { ...held, amount: amount - excess },
  ];
  return freed.filter((it): it is Counted => !!it && it.amount > 0n);
}

export function toSpendingLimit(limit: Limit, decimals: number): SpendingLimit {
  const { name, actor, every, timeZone } = limit;
  return {
    name,
    actor: actor === null || actor === 'each' ? actor : new Ref(...actor),
    amount: toNumber(limit.amount, decimals),
    every,
    timeZone,
    used: toNumber(limit.used, decimals),
    remaining: toNumber(remainingOf(limit), decimals),
    resetsAt: new Date(limit.resetsAtMs),
  };
}
