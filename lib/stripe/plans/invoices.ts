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
  /** The customer's other subscriptions for that allowance, live or not. */
  readonly others: readonly Stripe.Subscription[];
}

/** Of what an invoice cost, how much was paid with real money, or with credit for real money. */
export interface Funding {
  readonly cost: bigint;
  readonly real: bigint;
}

/** A customer's latest invoices, of all subscriptions. */
export interface Account {
  /** Oldest first. */
  readonly invoices: readonly Stripe.Invoice[];
  /** The prorations that wait for an invoice. */
  readonly pending: readonly Stripe.InvoiceItem[];
  /** The ids of paid invoices whose money has gone back. */
  readonly returned: ReadonlySet<string>;
  /** Those of them that the customer has wholly charged back. */
  readonly lost: ReadonlySet<string>;
  /** By id. An invoice without one was paid in full, if it is paid. */
  readonly fundings: ReadonlyMap<string, Funding>;
}

export interface Billed extends Subscribed, Pick<Account, 'returned' | 'fundings'> {
  /** The subscription's, oldest first. */
  readonly invoices: readonly Stripe.Invoice[];
  /** Those that the period's lines name, by id. */
  readonly prices: ReadonlyMap<string, Stripe.Price>;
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

export const isCredit = (line: Line): boolean =>
  line.amount < 0 || Boolean(detailsOf(line)?.proration_details?.credited_items);

export const priceIdOf = ({ pricing }: Line | Stripe.InvoiceItem): string | null =>
  idOf(pricing?.price_details?.price);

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

/** What an invoice says of the allowance from each instant on, in order. Credit for unused time alone leaves no level. */
export function changesOf(
  billed: Billed,
  list: PriceList,
  invoice: Stripe.Invoice,
): { level: Level | undefined; line: Line }[] {
  const others = billed.subscription.items.data.filter((it) => it !== billed.item);
  const byStart = new Map<number, { level: Level | undefined; line: Line }>();
  for (const line of linesOf(billed, invoice)) {
    const price = billed.prices.get(priceIdOf(line) ?? '');
    const level = price && levelOf(list, billed.slot, price, line.quantity);
    const isOthers = others.some(({ id }) => id === detailsOf(line)?.subscription_item);
    // A prebilled invoice has lines for later periods too.
    const { start } = line.period;
    if (!level || isOthers || start >= billed.item.current_period_end) continue;
    // Stripe lists the newest proration first, and a new period's own line after them.
    if (!byStart.get(start)?.level || (!detailsOf(line)?.proration && !isCredit(line)))
      byStart.set(start, { line, level: isCredit(line) ? undefined : level });
  }
  return [...byStart].sort(([a], [b]) => a - b).map(([, change]) => change);
}

/** The share of a level that real money has paid for. */
export function funded(level: Level | undefined, funding: Funding | undefined): Level | undefined {
  if (!level || !funding) return level;
  const shareOf = (units: bigint): bigint => (units * funding.real) / funding.cost;
  const amount = shareOf(level.amount);
  return amount > 0n ? { ...level, amount, rollover: min(level.rollover, amount) } : undefined;
}

const lowerOrNone = (limit: Level | undefined, level: Level | undefined): Level | undefined =>
  limit && level && lower(limit, level);

/** Follows the paid invoices from the period's base to its latest level, and notes the lowest on the way. */
export function paidLevels(
  billed: Billed,
  list: PriceList,
  paid: readonly Stripe.Invoice[],
  base: Level | undefined,
): { paidFor: Level | undefined; lowest: Level | undefined } {
  let [paidFor, lowest] = [base, base];
  for (const invoice of paid) {
    for (const { level } of changesOf(billed, list, invoice)) {
      // A fall needs no money, so what was paid for before still covers it.
      const covered = lowerOrNone(paidFor, level);
      const bought = funded(level, billed.fundings.get(invoice.id));
      paidFor =
        bought === level || (bought?.amount ?? 0n) > (covered?.amount ?? 0n) ? bought : covered;
      lowest = lowerOrNone(lowest, paidFor);
    }
  }
  return { paidFor, lowest };
}

export const usesCredit = ({ lines, starting_balance: balance }: Stripe.Invoice): boolean =>
  balance < 0 || lines.data.some(({ amount }) => amount < 0);

export const hasFailed = ({ due_date, attempt_count }: Stripe.Invoice, nowMs: number): boolean =>
  due_date ? msOf(due_date) <= nowMs : attempt_count > 0;

export function isPastDue(billed: Billed, own: Stripe.Invoice | undefined, nowMs: number): boolean {
  const { invoices, subscription } = billed;
  if (own?.status === 'paid') return billed.fundings.get(own.id)?.real === 0n;
  if (subscription.status === 'past_due' || subscription.pause_collection) return true;
  // The status follows the latest invoice alone, so a downgrade would hide a failed renewal.
  if (own?.status === 'open') return own !== invoices.at(-1) && hasFailed(own, nowMs);
  return own?.status === 'void' || own?.status === 'uncollectible';
}
