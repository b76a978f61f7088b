// Which writes bring an allowance into line with Stripe. Nothing here reads or writes.
import type { Level, Slot } from '../price-list';
import type { Bill } from './bills';
import type { Ending } from './ending';
import { lower } from './invoices';
import { FREE, type Resumption } from './owed';
import type { Period } from './period';

/** All that Stripe says of one allowance. */
export interface Standing {
  readonly slot: Slot;
  /** Undefined if no subscription for it is live. */
  readonly period: Period | undefined;
  readonly ending: Ending;
  readonly free: Level | undefined;
  readonly bills: readonly Bill[];
  /** The same, if all the money that is too far back to read has been charged back. */
  readonly billsAtWorst: readonly Bill[];
  /** Whether the customer has had more than one subscription. */
  readonly hasHadSeveral: boolean;
}

/** The allowance as the ledger has it. */
export interface Running extends Level {
  readonly startMs: number;
  readonly endsAtMs: number | null;
}

export interface Terms extends Level {
  /** Without it, the allowance keeps its own. */
  readonly anchorMs?: number;
  readonly endsAtMs?: number | null;
  readonly prorate?: boolean;
  readonly renewNow?: boolean;
  readonly used?: bigint;
  /** Whose credit it is from now on: a subscription's, or the free plan's. */
  readonly holder?: string;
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
  const last: Step = free ? { ...free, anchorMs, holder: FREE } : { cancel: 'now' };
  if (!running) return [{ steps: [last] }];
  // A prorated fall to nothing leaves as used what was used beyond the elapsed share.
  const settle = { ...least(running), anchorMs, prorate: true };
  const posts = [{ steps: ending.isCredited ? [settle, last] : [last] }];
  // The allowance has renewed after the end. That also drops what the renewal carried over.
  const overrun = { once: `${id}:end`, steps: [{ ...settle, renewNow: true }, last] };
  return running.startMs >= ending.atMs ? [overrun, ...posts] : posts;
}

function withdrawalOf({ begins, isPaid, keepsUse }: Period, running: Running): Step[] {
  // An unpaid move has credited the old period from now, so its share must not grow until the payment.
  const settles = begins === 'move' && !isPaid && keepsUse;
  return [...(settles ? [{ ...least(running), prorate: true }] : []), { cancel: 'now' }];
}

/** Gives a period the level of its own invoice. */
function openingOf(
  period: Period,
  base: Level,
  running: Running | undefined,
  isNew: boolean,
  used?: bigint,
): Terms[] {
  const { anchorMs, endsAtMs, isPartial, keepsUse, begins, subscription: holder } = period;
  const whole = { ...base, anchorMs, endsAtMs, holder };
  const prorated = { ...whole, prorate: true };
  const renewal = { ...whole, renewNow: true, prorate: keepsUse && used === undefined, used };
  if (isNew) return isPartial ? [{ ...renewal, ...least(base) }, prorated] : [renewal];
  if (isPartial) return [prorated];
  // The allowance has renewed at a level that Stripe no longer bills. A prorated fall comes first,
  // since only that carries the excess use into later periods.
  const isTooHigh = begins !== 'earlier' && running !== undefined && running.amount > base.amount;
  return isTooHigh ? [{ ...prorated, ...least(running) }, whole] : [whole];
}

export function postsFor(
  standing: Standing,
  running: Running | undefined,
  resumption: Resumption | undefined,
  nowMs: number,
): Post[] {
  const { period, free } = standing;
  if (period?.isWithdrawn) return running ? [{ steps: withdrawalOf(period, running) }] : [];
  if (!period?.paidFor) return postsWithoutPlan(standing, running);

  const { id, startMs, anchorMs, endsAtMs, current, base, lowest, lastPaid, begins, isPaid } =
    period;
  const level = lower(period.paidFor, current);
  const change = { ...level, anchorMs, endsAtMs, prorate: true, holder: period.subscription };
  const next: Terms = { ...change, ...(period.renewsWithStripe && current), when: 'renewal' };
  // Stripe and the ledger never renew in the same instant, and whichever is first has it right.
  if (nowMs < startMs && anchorMs <= nowMs) return [];
  if (nowMs >= period.endMs && resumption) return [];
  if (nowMs >= period.endMs && isAt(running, current)) return [{ steps: [next] }];

  // A trial of exactly one period ends with the allowance's own renewal, and must not get a second.
  const hasRenewed = begins === 'anchor' && running !== undefined && running.startMs >= startMs;
  const isNew = ['subscription', 'move', 'anchor'].includes(begins) && !hasRenewed;
  // Until a new billing date is paid for, the old period runs out. A first one is given on trust.
  if (isNew && !isPaid && begins !== 'subscription') return [{ steps: [{ cancel: 'renewal' }] }];

  // It is not known when the level changed while another subscription decided, so the lowest counts until now.
  const resumes = resumption && lowest && (resumption.hasBegun || !isNew);
  const resuming = resumes
    ? openingOf(period, lower(lowest, level), running, true, resumption.used)
    : [];
  const opening = base && !resumes ? openingOf(period, base, running, isNew) : [];
  const posts: Post[] = [
    ...(resumes
      ? [{ once: `${id}:after:${resumption.afterSeq}`, steps: [...resuming, change] }]
      : []),
    { once: id, steps: [...opening, change] },
  ];
  if (free && lowest && lastPaid) {
    // Stripe may have given up on that invoice before it was paid, which left the owner on the free plan.
    const restored = { ...change, ...lower(lowest, level), prorate: period.isPartial };
    posts.push({
      once: `${lastPaid}:paid`,
      steps: isAt(running, free) && !resumes ? [restored, change] : [change],
    });
  }
  const isUnproven = period.isUnbilled && running && level.amount > running.amount;
  return [...posts, { steps: isAt(running, level) || isUnproven ? [next] : [change, next] }];
}
