// Which writes bring an allowance into line with Stripe. Nothing here reads or writes.
import type Stripe from 'stripe';
import { idOf, msOf } from '../objects';
import type { Level, PriceList, Slot } from '../price-list';
import { lower } from './invoices';
import type { Period } from './period';

/** How the last subscription for an allowance stopped. */
export interface Ending {
  readonly id: string;
  readonly atMs: number;
  readonly anchorMs: number;
  /** Stripe gave the customer back the price of unused time. */
  readonly isCredited: boolean;
}

const NEVER = Number.MAX_SAFE_INTEGER;

export const hasStarted = ({ status }: Stripe.Subscription): boolean =>
  !status.startsWith('incomplete');

/** @param started Newest first, and at least one. */
export function endingOf(
  started: readonly Stripe.Subscription[],
  list: PriceList,
  slot: Slot,
  nowMs: number,
): Ending {
  const stopOf = (it: Stripe.Subscription): number => it.ended_at ?? it.cancel_at ?? NEVER;
  const own = started.filter(({ items }) =>
    items.data.some((it) => list.plan(it.price)?.slot === slot),
  );
  const [last] = (own.length > 0 ? own : started).toSorted((a, b) => stopOf(b) - stopOf(a)) as [
    Stripe.Subscription,
  ];
  const invoice = typeof last.latest_invoice === 'object' ? last.latest_invoice : null;
  const { billing_cycle_anchor: anchor, start_date: start } = last;
  const atMs = msOf(stopOf(last));
  return {
    id: `${idOf(last.latest_invoice) ?? last.id}:end`,
    atMs,
    anchorMs: msOf(msOf(anchor) <= Math.min(atMs, nowMs) ? anchor : start),
    isCredited: (invoice?.total ?? 0) < 0,
  };
}

/** All that Stripe says of one allowance. */
export interface Standing {
  readonly slot: Slot;
  /** Undefined if no subscription for it is live. */
  readonly period: Period | undefined;
  readonly ending: Ending;
  readonly free: Level | undefined;
}

/** The allowance as the ledger has it. */
export interface Running extends Level {
  readonly startMs: number;
  readonly endsAtMs: number | null;
  readonly hasCarried: boolean;
}

export interface Terms extends Level {
  readonly anchorMs: number;
  readonly endsAtMs?: number | null;
  readonly prorate?: boolean;
  readonly renewNow?: boolean;
  readonly when?: 'renewal';
}

export type Step = Terms | { readonly cancel: 'now' | 'renewal' };

/** Steps that are stored together. With `once`, they are skipped if any post has had that name. */
export interface Post {
  readonly once?: string;
  readonly steps: readonly Step[];
}

const isAt = (running: Running | undefined, level: Level | undefined): boolean =>
  running !== undefined &&
  running.amount === level?.amount &&
  running.rollover === level.rollover &&
  running.every === level.every;

/** The least that an allowance can give. It stands for none where a period has to begin empty. */
const least = ({ every }: Level): Level => ({ amount: 1n, rollover: 0n, every });

function postsWithoutPlan({ ending, free }: Standing, running: Running | undefined): Post[] {
  if (free ? isAt(running, free) && running?.endsAtMs === null : !running) return [];
  const { id, anchorMs } = ending;
  const last: Step = free ? { ...free, anchorMs } : { cancel: 'now' };
  // Time that was credited back, or that came after the end, was not paid for. So what was used beyond
  // the elapsed share stays used, and nothing that such a renewal carried over is left.
  const isUnpaid = ending.isCredited || (running?.hasCarried && running.startMs >= ending.atMs);
  if (!running || !isUnpaid) return [{ steps: [last] }];
  const settle = { ...(free ?? least(running)), anchorMs, renewNow: true, prorate: true };
  return [{ once: id, steps: [settle, last] }, { steps: [last] }];
}

/** Gives a period the level of its own invoice. */
function openingOf(period: Period, base: Level, isFresh: boolean): Terms[] {
  const { anchorMs, endsAtMs, isPartial, isOnCredit } = period;
  const whole = { ...base, anchorMs, endsAtMs };
  if (!isFresh) return [{ ...whole, prorate: isPartial }];
  const renewal = { ...whole, renewNow: true, prorate: isOnCredit };
  return isPartial
    ? [
        { ...renewal, ...least(base) },
        { ...whole, prorate: true },
      ]
    : [renewal];
}

export function postsFor(standing: Standing, running: Running | undefined, nowMs: number): Post[] {
  const { period, free } = standing;
  if (period?.isWithdrawn) return running ? [{ steps: [{ cancel: 'now' }] }] : [];
  if (!period?.paidFor) return postsWithoutPlan(standing, running);

  const { id, startMs, anchorMs, endsAtMs, current, base, begins, isPaid } = period;
  const level = lower(period.paidFor, current);
  const change = { ...level, anchorMs, endsAtMs, prorate: true };
  const next: Terms = { ...change, ...(period.renewsWithStripe && current), when: 'renewal' };
  // Stripe and the ledger never renew in the same instant, and whichever is first has it right.
  if (nowMs < startMs && anchorMs <= nowMs) return [];
  if (nowMs >= period.endMs && isAt(running, current)) return [{ steps: [next] }];

  // A trial of exactly one period ends with the allowance's own renewal, and must not get a second.
  const hasRenewed = begins === 'anchor' && running !== undefined && running.startMs >= startMs;
  const isNew = begins !== 'renewal' && !hasRenewed;
  // Until a new billing date is paid for, the old period runs out.
  if (isNew && !isPaid && begins !== 'subscription') return [{ steps: [{ cancel: 'renewal' }] }];

  // A first invoice that is still open uses up the name, so that paying it gives no second period.
  const opening = base ? openingOf(period, base, isNew && isPaid) : [];
  const posts: Post[] = [{ once: id, steps: [...opening, change] }];
  if (free && base && isPaid) {
    // Stripe may have given up on the invoice before it was paid, which left the owner on the free plan.
    const restored = { ...change, ...lower(base, level), prorate: period.isPartial };
    posts.push({ once: `${id}:paid`, steps: [isAt(running, free) ? restored : change] });
  }
  const isUnproven = period.isUnbilled && running && level.amount > running.amount;
  return [...posts, { steps: isAt(running, level) || isUnproven ? [next] : [change, next] }];
}
