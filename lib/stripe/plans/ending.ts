// How the last subscription for an allowance stopped. Nothing here reads or writes.
import type Stripe from 'stripe';
import { msOf } from '../objects';
import type { PriceList, Slot } from '../price-list';
import { isFor, isLive } from './period';

export interface Ending {
  /** The subscription's. */
  readonly id: string;
  readonly atMs: number;
  readonly anchorMs: number;
  /** Stripe has given the customer back the price of unused time, or may do so on its next invoice. */
  readonly isCredited: boolean;
}

const NEVER = Number.MAX_SAFE_INTEGER;

const stopOf = (it: Stripe.Subscription): number => it.ended_at ?? it.cancel_at ?? NEVER;

/** Whether it was cancelled before its period was over. */
export const wasCutShort = ({ ended_at: end, items }: Stripe.Subscription): boolean =>
  end !== null && items.data.some((it) => end < it.current_period_end);

/**
 * @param started Newest first, and at least one.
 * @param hasPendingCredit Whether a credit for unused time waits for the customer's next invoice.
 */
export function endingOf(
  started: readonly Stripe.Subscription[],
  hasPendingCredit: boolean,
  list: PriceList,
  slot: Slot,
  nowMs: number,
): Ending {
  const own = started.filter((it) => isFor(it, list, slot));
  const byStop = (own.length > 0 ? own : started).toSorted((a, b) => stopOf(b) - stopOf(a));
  const last = byStop[0] as Stripe.Subscription;
  const invoice = typeof last.latest_invoice === 'object' ? last.latest_invoice : null;
  const { id, billing_cycle_anchor: anchor, start_date: start } = last;
  const atMs = msOf(stopOf(last));
  // One that goes on may have changed from this allowance's price to another, or may use up its credit.
  const mayHaveLeft = started.some((it) => isLive(it) && msOf(stopOf(it)) > nowMs);
  return {
    id,
    atMs,
    anchorMs: msOf(msOf(anchor) <= Math.min(atMs, nowMs) ? anchor : start),
    isCredited: mayHaveLeft || hasPendingCredit || (invoice?.total ?? 0) < 0,
  };
}
