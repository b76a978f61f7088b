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
  changesOf,
  funded,
  levelOf,
  ownInvoiceOf,
  paidLevels,
  startOf,
  type Subscribed,
  usesCredit,
} from './invoices';

/** A subscription's present period, as far as the ledger cares. */
export interface Period {
  /** The id of its own invoice, or another name that no other period has. */
  readonly id: string;
  readonly subscription: string;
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
  /** The least that was paid for at any time of the period. */
  readonly lowest: Level | undefined;
  /** The id of its latest paid invoice. */
  readonly lastPaid: string | undefined;
  /**
   * A 'move' cuts an earlier period short, of this subscription or another. 'anchor' follows a trial, a
   * short first period or a pause. 'earlier' is before the option `since`.
   */
  readonly begins: 'subscription' | 'move' | 'anchor' | 'renewal' | 'earlier';
  readonly isPaid: boolean;
  readonly isWithdrawn: boolean;
  /** Its invoice is for 0, credits unused time or draws on the customer's balance. */
  readonly keepsUse: boolean;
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

export const isLive = ({ status }: Stripe.Subscription): boolean =>
  ['active', 'trialing', 'past_due'].includes(status);

export const isFor = ({ items }: Stripe.Subscription, list: PriceList, slot: Slot): boolean =>
  items.data.some(({ price }) => list.plan(price)?.slot === slot);

/** Newest first, as the subscriptions must be. */
export function liveOf(
  subscriptions: readonly Stripe.Subscription[],
  list: PriceList,
  slot: Slot,
  nowMs: number,
): Subscribed[] {
  const own = subscriptions.filter((it) => isFor(it, list, slot));
  return own
    .filter(isLive)
    .flatMap((subscription) =>
      subscription.items.data
        .filter(({ price, quantity }) => levelOf(list, slot, price, quantity))
        .sort((a, b) => b.created - a.created)
        .slice(0, 1)
        .map((item) => ({
          slot,
          subscription,
          item,
          others: own.filter((it) => it !== subscription),
        })),
    )
    .filter((it) => (endOf(it) ?? Infinity) > nowMs);
}

export const givesCredit = ({ isWithdrawn, paidFor, begins, isPaid }: Period): boolean =>
  !isWithdrawn && paidFor !== undefined && (isPaid || begins !== 'move');

/** The ledger waits for an anchor that is still to come, so this takes an earlier one of the same calendar. */
function anchorBefore(startMs: number, anchorMs: number, every: string): number {
  const [, count = '1', unit = ''] = /^(?:(\d+) )?(\w+)$/.exec(every) ?? [];
  // Any 48 months end on a day that exists, even from 29 February.
  let anchor = DateTime.fromMillis(anchorMs, { zone: 'utc' });
  while (anchor.toMillis() > startMs) anchor = anchor.minus({ [unit]: 48 * Number(count) });
  return anchor.toMillis();
}

function beginningOf(billed: Billed, own: Stripe.Invoice | undefined): Period['begins'] {
  const overlaps = billed.others.some(({ items }) =>
    items.data.some((it) => it.current_period_end > startOf(billed)),
  );
  if (own?.billing_reason === 'subscription_create') return overlaps ? 'move' : 'subscription';
  if (own?.billing_reason === 'subscription_update') return 'move';
  return own && startOf(billed) === billed.subscription.billing_cycle_anchor ? 'anchor' : 'renewal';
}

export function periodOf(billed: Billed, policy: Policy, nowMs: number): Period {
  const { slot, subscription, item, invoices } = billed;
  const { prices: list } = policy;
  const [start, anchor] = [startOf(billed), subscription.billing_cycle_anchor];
  const current = levelOf(list, slot, item.price, item.quantity) as Level;
  const own = ownInvoiceOf(billed, invoices);
  const first = own && changesOf(billed, list, own).at(-1);
  const isAddedLater = item.created > subscription.created && item.created >= start;
  const base = own
    ? funded(first?.level, billed.fundings.get(own.id))
    : isAddedLater
      ? undefined
      : current;
  // A trial's invoices are all paid, as they are for 0, so a rise within it would cost nothing.
  const later = isTrial(billed) ? [] : invoices.slice(own ? invoices.indexOf(own) + 1 : 0);
  const isPaid = ({ id, status }: Stripe.Invoice): boolean =>
    status === 'paid' && !billed.returned.has(id);
  const paid = later.filter(isPaid);
  const { paidFor, lowest } = paidLevels(billed, list, paid, base);
  const paidAt = own?.status_transitions.paid_at ?? own?.created ?? start;
  const isProrated = first ? detailsOf(first.line)?.proration : anchor > start;
  return {
    id: own?.id ?? `${subscription.id}:${start}`,
    subscription: subscription.id,
    startMs: msOf(start),
    endMs: msOf(item.current_period_end),
    anchorMs: anchorBefore(msOf(start), msOf(isTrial(billed) ? start : anchor), current.every),
    endsAtMs: endOf(billed),
    current,
    base,
    paidFor,
    lowest,
    lastPaid: (paid.at(-1) ?? (own && isPaid(own) ? own : undefined))?.id,
    begins: msOf(paidAt) < policy.sinceMs ? 'earlier' : beginningOf(billed, own),
    isPaid: own?.status === 'paid',
    isWithdrawn:
      billed.returned.has(own?.id ?? '') || (!policy.keepsPastDue && isPastDue(billed, own, nowMs)),
    keepsUse: own !== undefined && (own.total <= 0 || usesCredit(own)),
    isPartial: !isTrial(billed) && start !== anchor && isProrated === true,
    isUnbilled: !own && paidFor === base,
    renewsWithStripe: subscription.status === 'active' && paidFor?.every === intervalOf(item.price),
  };
}
