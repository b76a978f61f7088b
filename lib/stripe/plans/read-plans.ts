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
import type { Level } from '../price-list';
import type { Policy } from '../settings';
import type { StripePayer } from '../stripe.types';
import { type Bill, billsOf } from './bills';
import { endingOf, wasCutShort } from './ending';
import { fundingOf } from './funding';
import {
  type Account,
  type Billed,
  detailsOf,
  levelOf,
  linesOf,
  ownInvoiceOf,
  priceIdOf,
  startOf,
  type Subscribed,
} from './invoices';
import { givesCredit, isLive, liveOf, type Period, periodOf } from './period';
import type { Standing } from './plan-rules';

const HOUR = 3600;
/** Of the period's invoices that have more lines than Stripe embeds, so many at each end are read in full. */
const LONG_INVOICES = 3;
/** Of a customer's invoices with a refund or a dispute, the latest so many are looked into. */
const TOUCHED_INVOICES = 5;
/** So many pages of a customer's payments are searched for those of their invoices. */
const PAYMENT_PAGES = 5;
/** Of the live subscriptions for one allowance, the newest so many can decide it. */
const LIVE_SUBSCRIPTIONS = 5;

type Page<Item> = Pick<Stripe.ApiList<Item>, 'data' | 'has_more'>;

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

/** 'lost' needs a dispute and all of the money. 'returned' needs either. */
async function readReturn(
  stripe: Stripe,
  invoice: Stripe.Invoice,
): Promise<'lost' | 'returned' | undefined> {
  const filter = { invoice: invoice.id, status: 'paid', limit: 10 } as const;
  let [returned, hasLost] = [0n, false];
  for (const { payment } of (await stripe.invoicePayments.list(filter)).data) {
    const intent = idOf(payment.payment_intent);
    if (!intent) continue;
    const returns = await readReturns(stripe, intent);
    hasLost ||= returns.disputes.some(isLost);
    returned += returnedOf(returns);
  }
  const isWhole = returned >= BigInt(invoice.amount_paid);
  return hasLost && isWhole ? 'lost' : hasLost || isWhole ? 'returned' : undefined;
}

/** Deleting a customer cancels their subscriptions, and Stripe may then refuse to list what else they had. */
async function unlessDeleted<Item>(list: Promise<Page<Item>>): Promise<Page<Item>> {
  try {
    return await list;
  } catch (error) {
    const { code, param } = error as { code?: string; param?: string };
    if (code === 'resource_missing' && param === 'customer') return { data: [], has_more: false };
    throw error;
  }
}

const intentsOf = ({ payments }: Stripe.Invoice): string[] =>
  (payments?.data ?? []).flatMap(({ payment }) => idOf(payment.payment_intent) ?? []);

/** The invoices that have a refund or a dispute, and those whose payment is too far back to tell. */
async function readTouched(
  stripe: Stripe,
  customer: string,
  invoices: readonly Stripe.Invoice[],
): Promise<{ touched: Stripe.Invoice[]; unseen: Stripe.Invoice[] }> {
  const filter = { customer, ...PAGE, expand: ['data.latest_charge'] };
  const intents: Stripe.PaymentIntent[] = [];
  let unseen = invoices.filter(({ status }) => status === 'paid');
  for (let page = 0; page < PAYMENT_PAGES && unseen.length > 0; page++) {
    const { data, has_more } = await unlessDeleted(
      stripe.paymentIntents.list({ ...filter, starting_after: intents.at(-1)?.id }),
    );
    intents.push(...data);
    const seen = new Set(intents.map(({ id }) => id));
    unseen = has_more ? unseen.filter((it) => !intentsOf(it).every((id) => seen.has(id))) : [];
  }
  const ids = intents.flatMap((it) => (it.status !== 'succeeded' || isUntouched(it) ? [] : it.id));
  return { touched: invoices.filter((it) => intentsOf(it).some((id) => ids.includes(id))), unseen };
}

/** Also gives the account as it would be if all the money that was not looked into had been charged back. */
async function readAccount(
  stripe: Stripe,
  customer: string,
  subscriptions: readonly Stripe.Subscription[],
): Promise<{ account: Account; atWorst: Account }> {
  const filter = { customer, ...PAGE };
  const { data: all, has_more: hasEarlier } = await unlessDeleted(
    stripe.invoices.list({ ...filter, expand: ['data.payments'] }),
  );
  const { touched, unseen } = await readTouched(stripe, customer, all);
  const [returned, lost] = [new Set<string>(), new Set<string>()];
  for (const invoice of touched.slice(0, TOUCHED_INVOICES)) {
    const outcome = await readReturn(stripe, invoice);
    if (outcome) returned.add(invoice.id);
    if (outcome === 'lost') lost.add(invoice.id);
  }
  // A prorated cancellation or change makes no invoice unless it is asked to.
  const items =
    subscriptions.length > 1 || subscriptions.some(wasCutShort)
      ? (await unlessDeleted(stripe.invoiceItems.list({ ...filter, pending: true }))).data
      : [];
  const [invoices, pending] = [all.toReversed(), items.filter(({ proration }) => proration)];
  const unread = [...touched.slice(TOUCHED_INVOICES), ...unseen].map(({ id }) => id);
  const mayBeReturned = new Set([...returned, ...unread]);
  return {
    account: { invoices, pending, returned, lost, fundings: fundingOf(invoices, returned) },
    atWorst: {
      invoices,
      pending,
      returned: mayBeReturned,
      lost: new Set([...lost, ...unread]),
      fundings: fundingOf(invoices, mayBeReturned, hasEarlier),
    },
  };
}

/** A line has only the id of its price, and the price list may know it by its lookup key. */
async function readPrices(
  stripe: Stripe,
  known: Map<string, Stripe.Price>,
  lines: readonly (Stripe.InvoiceLineItem | Stripe.InvoiceItem)[],
): Promise<void> {
  for (const id of lines.map(priceIdOf)) {
    if (id && !known.has(id)) known.set(id, await stripe.prices.retrieve(id));
  }
}

async function readBilled(
  stripe: Stripe,
  it: Subscribed,
  account: Account,
  prices: Map<string, Stripe.Price>,
): Promise<Billed> {
  const invoices = await readInvoices(stripe, it);
  await readPrices(
    stripe,
    prices,
    invoices.flatMap((invoice) => linesOf(it, invoice)),
  );
  const paid = invoices.filter(
    (invoice) =>
      invoice.status === 'paid' && invoice.amount_paid > 0 && linesOf(it, invoice).length > 0,
  );
  const own = ownInvoiceOf(it, invoices);
  const returned = new Set(account.returned);
  // These two may be older than what the account has read.
  for (const invoice of paid.filter((other) => other === own || other === paid.at(-1))) {
    if (!returned.has(invoice.id) && (await readReturn(stripe, invoice))) returned.add(invoice.id);
  }
  return { ...it, invoices, prices, returned, fundings: account.fundings };
}

/** Of the newest subscription that gives credit, or else of the newest. */
async function readPeriod(
  live: readonly Subscribed[],
  read: (it: Subscribed) => Promise<Period>,
): Promise<Period | undefined> {
  let newest: Period | undefined;
  for (const it of live.slice(0, LIVE_SUBSCRIPTIONS)) {
    const period = await read(it);
    if (givesCredit(period)) return period;
    newest ??= period;
  }
  return newest;
}

/** The present period counts as paid for as long as it gives credit, as it does under `pastDue: 'keep'`. */
function withPeriod(bill: Bill, period: Period | undefined): Bill {
  if (bill.id !== period?.id || bill.status === 'lost') return bill;
  return { ...bill, status: givesCredit(period) ? 'paid' : 'unpaid' };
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
  if (subscriptions.length === 0) return [];
  const { account, atWorst } = await readAccount(stripe, customer, subscriptions);
  const isCredited = !subscriptions.some(isLive) && account.pending.some((it) => it.amount < 0);
  const known = new Map(
    subscriptions.flatMap(({ items }) => items.data.map(({ price }) => [price.id, price])),
  );
  const lines = account.invoices.flatMap((it) => it.lines.data.filter(detailsOf));
  await readPrices(stripe, known, [...lines, ...account.pending]);
  const standings: Standing[] = [];
  for (const slot of prices.slots) {
    const period = await readPeriod(liveOf(subscriptions, prices, slot, nowMs), async (it) =>
      periodOf(await readBilled(stripe, it, account, known), policy, nowMs),
    );
    const levelOfLine = (id: string | null, quantity: number | null): Level | undefined => {
      const price = known.get(id ?? '');
      return price && levelOf(prices, slot, price, quantity);
    };
    const billsIn = (it: Account): Bill[] =>
      billsOf(it, levelOfLine, nowMs).map((bill) => withPeriod(bill, period));
    standings.push({
      slot,
      period,
      ending: endingOf(subscriptions, isCredited, prices, slot, nowMs),
      free: prices.freeIn(slot),
      bills: billsIn(account),
      billsAtWorst: billsIn(atWorst),
      hasHadSeveral: subscriptions.length > 1,
    });
  }
  return standings;
}
