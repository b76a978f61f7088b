// Which subscription decides an allowance, and what its present period is. Nothing here reads or writes.
import { DateTime } from 'luxon';
import type Stripe from 'stripe';
import { msOf } from '../objects';
import type { Level, PriceList, Slot } from '../price-list';
import type { Policy } from '../settings';
import {
  type Billed,
  detailsOf,
  intervalOf,
  isPastDue,
  isTrial,
  lastLineOf,
  levelOf,
  ownInvoiceOf,
  paidLevel,
  startOf,
  type Subscribed,
  usesCredit,
} from './invoices';

/** A subscription's present period, as far as the ledger cares. */
export interface Period {
  /** The id of its own invoice, or another name that no other period has. */
  readonly id: string;
  readonly startMs: number;
  readonly endMs: number;
  readonly anchorMs: number;
  readonly endsAtMs: number | null;
  /** What the subscription says now. */
  readonly current: Level;
  /** What its own invoice is for. Undefined if that has no line for this allowance. */
  readonly base: Level | undefined;
  /** The base, or what a later invoice has paid for. Undefined if that is nothing. */
  readonly paidFor: Level | undefined;
  /** 'anchor' is the first period after a trial, a short first period or a pause. */
  readonly begins: 'subscription' | 'move' | 'anchor' | 'renewal';
  readonly isPaid: boolean;
  readonly isWithdrawn: boolean;
  /** Its invoice is for 0, credits unused time or draws on the customer's balance. */
  readonly isOnCredit: boolean;
  /** It starts between two billing dates, and costs only that share of the price. */
  readonly isPartial: boolean;
  /** Stripe has no invoice for it, so nothing shows what it began with. */
  readonly isUnbilled: boolean;
  /** Whether the allowance's next renewal is the one at which Stripe bills `current`. */
  readonly renewsWithStripe: boolean;
}

function endOf({ subscription, item }: Subscribed): number | null {
  const { cancel_at: at, cancel_at_period_end: atPeriodEnd } = subscription;
  return at ? msOf(at) : atPeriodEnd ? msOf(item.current_period_end) : null;
}

/** @param subscriptions Newest first. */
export function newestLive(
  subscriptions: readonly Stripe.Subscription[],
  list: PriceList,
  slot: Slot,
  nowMs: number,
): Subscribed | undefined {
  return subscriptions
    .filter(({ status }) => ['active', 'trialing', 'past_due'].includes(status))
    .flatMap((subscription) =>
      subscription.items.data
        .filter(({ price, quantity }) => levelOf(list, slot, price, quantity))
        .sort((a, b) => b.created - a.created)
        .map((item) => ({ slot, subscription, item })),
    )
    .find((it) => (endOf(it) ?? Infinity) > nowMs);
}

/** The ledger waits for an anchor that is still to come, so this takes an earlier one of the same calendar. */
function anchorBefore(startMs: number, anchorMs: number, every: string): number {
  const [, count = '1', unit = ''] = /^(?:(\d+) )?(\w+)$/.exec(every) ?? [];
  // Any 48 months end on a day that exists, even from 29 February.
  let anchor = DateTime.fromMillis(anchorMs, { zone: 'utc' });
  while (anchor.toMillis() > startMs) anchor = anchor.minus({ [unit]: 48 * Number(count) });
  return anchor.toMillis();
}

function beginningOf(billed: Billed, own: Stripe.Invoice | undefined): Period['begins'] {
  if (own?.billing_reason === 'subscription_create') return 'subscription';
  if (own?.billing_reason === 'subscription_update') return 'move';
  return own && startOf(billed) === billed.subscription.billing_cycle_anchor ? 'anchor' : 'renewal';
}

export function periodOf(billed: Billed, policy: Policy, nowMs: number): Period {
  const { slot, subscription, item, invoices } = billed;
  const { prices: list } = policy;
  const [start, anchor] = [startOf(billed), subscription.billing_cycle_anchor];
  const current = levelOf(list, slot, item.price, item.quantity) as Level;
  const own = ownInvoiceOf(billed, invoices);
  const first = own && lastLineOf(billed, list, own);
  const isAddedLater = item.created > subscription.created && item.created >= start;
  const base = own ? first?.level : isAddedLater ? undefined : current;
  // A trial's invoices are all paid, as they are for 0, so a rise within it would cost nothing.
  const later = isTrial(billed) ? [] : invoices.slice(own ? invoices.indexOf(own) + 1 : 0);
  const paidFor = paidLevel(billed, list, later, base);
  const paidAt = own?.status_transitions.paid_at ?? own?.created ?? start;
  const isProrated = first ? detailsOf(first.line)?.proration : anchor > start;
  return {
    id: own?.id ?? `${subscription.id}:${start}`,
    startMs: msOf(start),
    endMs: msOf(item.current_period_end),
    anchorMs: anchorBefore(msOf(start), msOf(isTrial(billed) ? start : anchor), current.every),
    endsAtMs: endOf(billed),
    current,
    base,
    paidFor,
    begins: msOf(paidAt) < policy.sinceMs ? 'renewal' : beginningOf(billed, own),
    isPaid: own?.status === 'paid',
    isWithdrawn:
      billed.returned.has(own?.id ?? '') || (!policy.keepsPastDue && isPastDue(billed, own, nowMs)),
    isOnCredit: own !== undefined && (own.total <= 0 || usesCredit(own)),
    isPartial: !isTrial(billed) && start !== anchor && isProrated === true,
    isUnbilled: !own && paidFor === base,
    renewsWithStripe: subscription.status === 'active' && paidFor?.every === intervalOf(item.price),
  };
}
