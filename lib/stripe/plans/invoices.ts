// What a subscription's invoices show to be paid for. Nothing here reads or writes.
import type Stripe from 'stripe';
import { roughMsOf, toEvery } from '../../module/ledger-facts';
import { max, min } from '../../money/decimal';
import { idOf, msOf } from '../objects';
import type { Level, PriceList, Slot } from '../price-list';

type Line = Stripe.InvoiceLineItem;
type ItemDetails = Stripe.InvoiceLineItem.Parent.SubscriptionItemDetails;

/** The item of a live subscription that decides an allowance. */
export interface Subscribed {
  readonly slot: Slot;
  readonly subscription: Stripe.Subscription;
  readonly item: Stripe.SubscriptionItem;
}

export interface Billed extends Subscribed {
  /** Oldest first. */
  readonly invoices: readonly Stripe.Invoice[];
  /** Those that the period's lines name, by id. */
  readonly prices: ReadonlyMap<string, Stripe.Price>;
  /** The ids of paid invoices whose money has gone back. */
  readonly returned: ReadonlySet<string>;
  /** The result of `unfundedOf`. */
  readonly unfunded: readonly string[];
}

/** As much of `level` as `limit` covers. It keeps the limit's periods, since longer ones give credit sooner. */
export function lower(limit: Level, level: Level): Level {
  if (level.every === limit.every) return level.amount > limit.amount ? limit : level;
  const rate = (level.amount * BigInt(roughMsOf(limit.every))) / BigInt(roughMsOf(level.every));
  const amount = max(rate, 1n);
  return amount < limit.amount
    ? { ...limit, amount, rollover: min(limit.rollover, amount) }
    : limit;
}

export const intervalOf = ({ recurring }: Stripe.Price): string | undefined =>
  recurring ? toEvery(`${recurring.interval_count} ${recurring.interval}`) : undefined;

/** Undefined unless the price is a plan for this allowance. */
export function levelOf(
  list: PriceList,
  slot: Slot,
  price: Stripe.Price,
  quantity: number | null | undefined,
): Level | undefined {
  const plan = list.plan(price);
  const [count, every] = [BigInt(quantity ?? 1), plan?.every ?? intervalOf(price)];
  if (plan?.slot !== slot || count === 0n || !every) return undefined;
  return { amount: plan.amount * count, rollover: plan.rollover * count, every };
}

export const isTrial = ({ subscription }: Subscribed): boolean =>
  subscription.status === 'trialing';

/** In seconds. A change of price within a trial begins no new period. */
export const startOf = (it: Subscribed): number =>
  (isTrial(it) && it.subscription.trial_start) || it.item.current_period_start;

/** Undefined unless the line is for a subscription's item, or prorates one. */
export function detailsOf({ parent }: Line): Partial<ItemDetails> | undefined {
  const { subscription_item_details: item, invoice_item_details: other } = parent ?? {};
  return item ?? (other?.proration ? other : undefined);
}

const isCredit = (line: Line): boolean =>
  line.amount < 0 || Boolean(detailsOf(line)?.proration_details?.credited_items);

export const priceIdOf = (line: Line): string | null => idOf(line.pricing?.price_details?.price);

/** An invoice's lines for the subscription's items, from the period's start on. */
export const linesOf = (it: Subscribed, invoice: Stripe.Invoice): Line[] =>
  invoice.lines.data.filter((line) => detailsOf(line) && line.period.start >= startOf(it));

/** The invoice that began the period. A void one counts only if none has replaced it. */
export function ownInvoiceOf(
  it: Subscribed,
  invoices: readonly Stripe.Invoice[],
): Stripe.Invoice | undefined {
  const first = (invoice: Stripe.Invoice): Line[] =>
    linesOf(it, invoice).filter((line) => line.period.start === startOf(it) && !isCredit(line));
  const isWhole = (line: Line): boolean =>
    !detailsOf(line)?.proration && line.period.end === it.item.current_period_end;
  const candidates = invoices.filter((invoice) => first(invoice).length > 0);
  const whole = candidates.filter((invoice) => first(invoice).some(isWhole));
  const best = whole.length > 0 ? whole : candidates;
  return best.find(({ status }) => status !== 'void') ?? best[0];
}

/** The invoice's last word on the allowance. Its level is undefined if it only credits unused time. */
export function lastLineOf(
  billed: Billed,
  list: PriceList,
  invoice: Stripe.Invoice,
): { level: Level | undefined; line: Line } | undefined {
  const others = billed.subscription.items.data.filter((it) => it !== billed.item);
  const lines = linesOf(billed, invoice).flatMap((line) => {
    const price = billed.prices.get(priceIdOf(line) ?? '');
    const level = price && levelOf(list, billed.slot, price, line.quantity);
    const isOthers = others.some(({ id }) => id === detailsOf(line)?.subscription_item);
    // A prebilled invoice has lines for later periods too.
    if (!level || isOthers || line.period.start >= billed.item.current_period_end) return [];
    return { line, level: isCredit(line) ? undefined : level };
  });
  const latest = Math.max(...lines.map(({ line }) => line.period.start));
  const last = lines.filter(({ line }) => line.period.start === latest);
  return last.find(({ level }) => level) ?? last[0];
}

/**
 * Stripe credits the unused time of an invoice even if nobody has paid it. So after an unpaid one, a
 * paid invoice proves nothing, and can only lower the level.
 */
export function paidLevel(
  billed: Billed,
  list: PriceList,
  later: readonly Stripe.Invoice[],
  base: Level | undefined,
): Level | undefined {
  let [paid, owes] = [base, false];
  for (const invoice of later.filter(({ status }) => status !== 'void' && status !== 'draft')) {
    const last = lastLineOf(billed, list, invoice);
    if (!last) continue;
    const { id, status } = invoice;
    if (status !== 'paid' || billed.returned.has(id)) owes = true;
    else if (!owes && !billed.unfunded.includes(id)) paid = last.level;
    else paid = paid && last.level && lower(paid, last.level);
  }
  return paid;
}

export const usesCredit = ({ lines, starting_balance: balance }: Stripe.Invoice): boolean =>
  balance < 0 || lines.data.some(({ amount }) => amount < 0);

const hasFailed = ({ status, due_date, attempt_count }: Stripe.Invoice, nowMs: number): boolean =>
  status === 'uncollectible' ||
  (status === 'open' && (due_date ? msOf(due_date) <= nowMs : attempt_count > 0));

/**
 * The ids of the invoices that were paid with credit which nobody has paid for: they come after a failed
 * invoice whose time Stripe has credited back.
 * @param invoices All of a customer's, oldest first.
 */
export function unfundedOf(invoices: readonly Stripe.Invoice[], nowMs: number): string[] {
  const timeOf = (line: Line): string => `${detailsOf(line)?.subscription} ${line.period.end}`;
  const unpaid = new Set<string>();
  let isCredited = false;
  return invoices.flatMap((invoice) => {
    const lines = invoice.lines.data.filter(detailsOf);
    isCredited ||= lines.some((line) => isCredit(line) && unpaid.has(timeOf(line)));
    if (hasFailed(invoice, nowMs)) {
      for (const line of lines.filter(({ amount }) => amount > 0)) unpaid.add(timeOf(line));
    }
    return isCredited && usesCredit(invoice) ? invoice.id : [];
  });
}

export function isPastDue(billed: Billed, own: Stripe.Invoice | undefined, nowMs: number): boolean {
  const { invoices, subscription } = billed;
  if (own?.status === 'paid') return billed.unfunded.includes(own.id);
  if (subscription.status === 'past_due' || subscription.pause_collection) return true;
  // The status follows the latest invoice alone, so a downgrade would hide a failed renewal.
  if (own?.status === 'open') return own !== invoices.at(-1) && hasFailed(own, nowMs);
  return own?.status === 'void' || own?.status === 'uncollectible';
}
