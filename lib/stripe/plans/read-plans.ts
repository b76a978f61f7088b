// The number of calls here depends on the price list, and never on how long a customer has been one.
import type Stripe from 'stripe';
import {
  allOf,
  idOf,
  isLost,
  isUntouched,
  PAGE,
  payerOf,
  readReturns,
  returnedOf,
} from '../objects';
import type { Policy } from '../settings';
import type { StripePayer } from '../stripe.types';
import { endingOf, wasCutShort } from './ending';
import { fundingOf } from './funding';
import {
  type Billed,
  linesOf,
  ownInvoiceOf,
  priceIdOf,
  startOf,
  type Subscribed,
  usesCredit,
} from './invoices';
import { isLive, newestLive, periodOf } from './period';
import type { Standing } from './plan-rules';

const HOUR = 3600;
/** Of the period's invoices that have more lines than Stripe embeds, so many at each end are read in full. */
const LONG_INVOICES = 3;
/** Of a customer's invoices with a refund or a dispute, the latest so many are looked into. */
const TOUCHED_INVOICES = 5;

const hasStarted = ({ status }: Stripe.Subscription): boolean => !status.startsWith('incomplete');

/** Those that ever began, newest first. Of the cancelled ones it has the latest hundred at most. */
export async function readSubscriptions(
  stripe: Stripe,
  customer: string,
): Promise<Stripe.Subscription[]> {
  const filter = { customer, expand: ['data.latest_invoice'], ...PAGE };
  const { data, has_more } = await stripe.subscriptions.list({ ...filter, status: 'all' });
  // Without a status, the list leaves out the cancelled ones. Stripe limits the rest to 500.
  const older = has_more ? await allOf(stripe.subscriptions.list(filter)) : [];
  const known = new Set(data.map(({ id }) => id));
  const all = [...data, ...older.filter(({ id }) => !known.has(id))].filter(hasStarted);
  for (const { id, items } of all.filter((it) => it.items.has_more && it.status !== 'canceled')) {
    items.data = await allOf(stripe.subscriptionItems.list({ subscription: id, ...PAGE }));
  }
  return all;
}

export async function readPayer(stripe: Stripe, it: Stripe.Subscription): Promise<StripePayer> {
  const { data } = await stripe.checkout.sessions.list({ subscription: it.id, limit: 1 });
  return payerOf(data[0], it);
}

/** Oldest first. */
async function readInvoices(stripe: Stripe, it: Subscribed): Promise<Stripe.Invoice[]> {
  const [filter, start] = [{ subscription: it.subscription.id, ...PAGE }, startOf(it)];
  const { data, has_more } = await stripe.invoices.list(filter);
  const oldest = data.at(-1)?.created ?? 0;
  if (has_more && oldest >= start) {
    // A period with a hundred changes has pushed its own invoice off the page.
    const first = await stripe.invoices.list({ ...filter, created: { lte: start + HOUR } });
    data.push(...first.data.filter(({ id }) => !data.some((other) => other.id === id)));
  }
  const long = data.filter(({ created, lines }) => created >= start - HOUR && lines.has_more);
  for (const invoice of new Set([...long.slice(0, LONG_INVOICES), ...long.slice(-LONG_INVOICES)])) {
    invoice.lines.data = await allOf(stripe.invoices.listLineItems(invoice.id, PAGE));
  }
  return data.reverse();
}

/** Whether it is wholly refunded, or lost in a dispute. */
async function isReturned(stripe: Stripe, invoice: Stripe.Invoice): Promise<boolean> {
  const filter = { invoice: invoice.id, status: 'paid', limit: 10 } as const;
  let returned = 0n;
  for (const { payment } of (await stripe.invoicePayments.list(filter)).data) {
    const intent = idOf(payment.payment_intent);
    if (!intent) continue;
    const returns = await readReturns(stripe, intent);
    if (returns.disputes.some(isLost)) return true;
    returned += returnedOf(returns);
  }
  return returned >= BigInt(invoice.amount_paid);
}

/** A customer's latest invoices, oldest first, and those of them whose money may have gone back. */
async function readAccount(
  stripe: Stripe,
  customer: string,
): Promise<[all: Stripe.Invoice[], touched: Stripe.Invoice[]]> {
  const { data } = await stripe.invoices.list({ customer, expand: ['data.payments'], ...PAGE });
  const intents = await stripe.paymentIntents.list({
    customer,
    expand: ['data.latest_charge'],
    ...PAGE,
  });
  const ids = intents.data.flatMap((it) =>
    it.status !== 'succeeded' || isUntouched(it) ? [] : it.id,
  );
  const touched = data.filter(({ payments }) =>
    payments?.data.some(({ payment }) => ids.includes(idOf(payment.payment_intent) ?? '')),
  );
  return [data.reverse(), touched.slice(0, TOUCHED_INVOICES)];
}

async function readBilled(stripe: Stripe, it: Subscribed): Promise<Billed> {
  const invoices = await readInvoices(stripe, it);
  const prices = new Map(it.subscription.items.data.map(({ price }) => [price.id, price]));
  // A line has only the id of its price, and the price list may know it by its lookup key.
  for (const id of invoices.flatMap((invoice) => linesOf(it, invoice)).map(priceIdOf)) {
    if (id && !prices.has(id)) prices.set(id, await stripe.prices.retrieve(id));
  }
  const paid = invoices.filter(
    (invoice) =>
      invoice.status === 'paid' && invoice.amount_paid > 0 && linesOf(it, invoice).length > 0,
  );
  const own = ownInvoiceOf(it, invoices);
  // Credit can come from any earlier invoice, even another subscription's.
  const isOnCredit = invoices.some((other) => usesCredit(other) && linesOf(it, other).length > 0);
  const [all, touched] = isOnCredit
    ? await readAccount(stripe, idOf(it.subscription.customer) as string)
    : [[], []];
  const doubted = [...paid.filter((other) => other === own || other === paid.at(-1)), ...touched];
  const returned = new Set<string>();
  for (const invoice of new Map(doubted.map((other) => [other.id, other])).values()) {
    if (await isReturned(stripe, invoice)) returned.add(invoice.id);
  }
  return { ...it, invoices, prices, returned, fundings: fundingOf(all, returned) };
}

/** A prorated cancellation makes no invoice unless it is asked to. */
async function hasPendingCredit(stripe: Stripe, customer: string): Promise<boolean> {
  try {
    const { data } = await stripe.invoiceItems.list({ customer, pending: true, ...PAGE });
    return data.some(({ proration, amount }) => proration && amount < 0);
  } catch (error) {
    // Deleting a customer cancels their subscriptions too, and leaves nothing to credit.
    const { statusCode, code } = error as { statusCode?: number; code?: string };
    if (statusCode === 404 || code === 'resource_missing') return false;
    throw error;
  }
}

/** One for each allowance of the price list. None for a customer who has never subscribed. */
export async function readStandings(
  stripe: Stripe,
  customer: string,
  policy: Policy,
  nowMs: number,
): Promise<Standing[]> {
  const { prices } = policy;
  const subscriptions = await readSubscriptions(stripe, customer);
  const isCredited =
    subscriptions.some(wasCutShort) &&
    !subscriptions.some(isLive) &&
    (await hasPendingCredit(stripe, customer));
  const standings: Standing[] = [];
  for (const slot of subscriptions.length > 0 ? prices.slots : []) {
    const live = newestLive(subscriptions, prices, slot, nowMs);
    standings.push({
      slot,
      period: live && periodOf(await readBilled(stripe, live), policy, nowMs),
      ending: endingOf(subscriptions, isCredited, prices, slot, nowMs),
      free: prices.freeIn(slot),
    });
  }
  return standings;
}
