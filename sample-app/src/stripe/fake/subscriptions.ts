import { DateTime } from 'luxon';
import type Stripe from 'stripe';
import type { FakeInvoices, Invoice, Line } from './invoices';
import type { FakePayments, Price, Session } from './payments';
import type { Fake, Store } from './store';

type Item = Fake<Stripe.SubscriptionItem, 'id' | 'current_period_start' | 'current_period_end'> & {
  price: Price;
  quantity: number;
};
export type Subscription = Omit<
  Fake<Stripe.Subscription, 'id' | 'status' | 'billing_cycle_anchor'>,
  'items'
> & { customer: string; items: { data: [Item, ...Item[]] } };

/** A proration that outlives its subscription. */
type LeftOver = Fake<Stripe.InvoiceItem, 'id' | 'object' | 'customer' | 'proration'> & {
  /** What it becomes on an invoice. */
  line: Line;
};

export interface Terms {
  quantity?: number;
  trialDays?: number;
  /** The first billing date, which makes the first period a short one. */
  anchor?: Date;
  /** Its invoices are sent, and fall due after so many days. */
  daysUntilDue?: number;
  /** Of the Checkout Session that made it. */
  reference?: string;
  metadata?: Stripe.Metadata;
}

export interface Change {
  price?: string;
  quantity?: number;
  proration?: Stripe.SubscriptionUpdateParams.ProrationBehavior;
  /** The index of the item. One past the last adds an item. */
  item?: number;
}

const HOUR = 3600;
const DAY = 24 * HOUR;

/** The whole period of a price that holds an instant. */
function periodAt(anchor: number, { recurring }: Price, at: number): [start: number, end: number] {
  const from = DateTime.fromSeconds(anchor, { zone: 'utc' });
  const start = (index: number): number =>
    from.plus({ [String(recurring?.interval)]: index }).toSeconds();
  let index = 0;
  while (start(index) > at) index -= 1;
  while (start(index + 1) <= at) index += 1;
  return [start(index), start(index + 1)];
}

/** Subscriptions, as Stripe's classic billing mode runs them. */
export class FakeSubscriptions {
  /** The prorations that wait for each subscription's next invoice, newest first. */
  private readonly pending = new Map<string, Line[]>();
  /** What each open Checkout Session would start. */
  private readonly offers = new Map<string, () => Subscription>();

  constructor(
    private readonly store: Store,
    private readonly payments: FakePayments,
    private readonly invoices: FakeInvoices,
  ) {}

  /** A Checkout Session whose page the customer has yet to fill in. Its `url` is its id. */
  openSession(customer: string, price: string, terms: Terms): Session {
    const id = this.store.id('cs');
    this.offers.set(id, () => this.start(customer, price, terms, id));
    const fields = { id, url: id, created: this.store.now, customer };
    return this.store.put<Session>({
      ...fields,
      object: 'checkout.session',
      mode: 'subscription',
      status: 'open',
    });
  }

  /** The customer pays on a session's page, unless it is no longer open. */
  complete(id: string): Subscription | undefined {
    return this.store.get<Session>(id).status === 'open' ? this.offers.get(id)?.() : undefined;
  }

  start(customer: string, price: string, terms: Terms = {}, sessionId?: string): Subscription {
    const { store } = this;
    const { now } = store;
    const trialEnd = terms.trialDays ? now + terms.trialDays * DAY : null;
    const anchor = trialEnd ?? (terms.anchor ? terms.anchor.getTime() / 1000 : now);
    const item = this.newItem(price, terms.quantity ?? 1);
    item.current_period_end = trialEnd ?? periodAt(anchor, item.price, now)[1];
    const it = store.put<Subscription>({
      id: store.id('sub'),
      object: 'subscription',
      created: now,
      start_date: now,
      customer,
      status: trialEnd ? 'trialing' : terms.daysUntilDue ? 'active' : 'incomplete',
      billing_cycle_anchor: anchor,
      trial_start: trialEnd && now,
      trial_end: trialEnd,
      days_until_due: terms.daysUntilDue ?? null,
      cancel_at: null,
      ended_at: null,
      metadata: terms.metadata ?? {},
      items: { data: [item] },
    });
    store.emit('customer.subscription.created', it);
    this.collect(it, this.draft(it, 'subscription_create', [this.lineOf(it, item, now)]));
    const session = store.put<Session>({
      id: sessionId ?? store.id('cs'),
      object: 'checkout.session',
      created: now,
      mode: 'subscription',
      status: 'complete',
      customer,
      subscription: it.id,
      client_reference_id: terms.reference ?? null,
    });
    store.emit('checkout.session.completed', session);
    return it;
  }

  /** A new interval moves the billing date to now, and is billed at once. */
  change(it: Subscription, { proration = 'always_invoice', item: index = 0, ...to }: Change): void {
    const { now } = this.store;
    const old = it.items.data[index];
    const item = this.newItem(
      to.price ?? (old as Item).price.id,
      to.quantity ?? old?.quantity ?? 1,
    );
    const { current_period_start, current_period_end, price } = it.items.data[0];
    Object.assign(
      item,
      { current_period_start, current_period_end },
      old && { id: old.id, created: old.created },
    );
    const isTrial = it.status === 'trialing';
    const moves = !isTrial && item.price.recurring?.interval !== price.recurring?.interval;
    const prorates = proration !== 'none' && !isTrial;
    if (old && prorates) this.defer(it, this.lineOf(it, old, now, -1));
    it.items.data[index] = item;
    if (moves) {
      it.billing_cycle_anchor = now;
      [item.current_period_start, item.current_period_end] = periodAt(now, item.price, now);
    } else if (prorates) this.defer(it, this.lineOf(it, item, now, 1));
    if (moves || isTrial || proration === 'always_invoice') {
      const lines = moves || isTrial ? [this.lineOf(it, item, now)] : [];
      this.collect(it, this.draft(it, 'subscription_update', lines));
    }
    this.update(it, {});
  }

  /** For what needs no invoice, such as `cancel_at`, `pause_collection` or giving up on a payment. */
  update(it: Subscription, fields: Partial<Subscription>): void {
    this.store.emit('customer.subscription.updated', Object.assign(it, fields));
  }

  cancelAtPeriodEnd(it: Subscription, cancels = true): void {
    const cancel_at = cancels ? it.items.data[0].current_period_end : null;
    this.update(it, { cancel_at, cancel_at_period_end: cancels });
  }

  /** With `prorate`, the unused time is credited, on a last invoice or else on the customer's next one. */
  cancel(
    it: Subscription,
    { prorate = false, invoiceNow = false, at = this.store.now } = {},
  ): void {
    if (prorate && it.status !== 'trialing') {
      for (const item of it.items.data) this.defer(it, this.lineOf(it, item, at, -1));
      if (invoiceNow) this.collect(it, this.draft(it, 'subscription_update', []));
      for (const line of this.pending.get(it.id) ?? []) {
        this.store.put<LeftOver>({
          id: this.store.id('ii'),
          line,
          amount: line.amount,
          period: line.period,
          pricing: line.pricing,
          quantity: line.quantity ?? 1,
          parent: { subscription_details: { subscription: it.id } },
          object: 'invoiceitem',
          customer: it.customer,
          invoice: null,
          proration: true,
        });
      }
    }
    Object.assign(it, { status: 'canceled', ended_at: at });
    this.store.emit('customer.subscription.deleted', it);
  }

  /** Tries an open invoice again. The status follows the latest invoice alone. */
  pay(
    it: Subscription,
    invoice = this.invoices.of(it).find(({ status }) => status === 'open'),
  ): void {
    if (!invoice) return;
    const isPaid = this.invoices.attempt(invoice);
    if (invoice.id !== it.latest_invoice || ['canceled', 'trialing'].includes(it.status)) return;
    const status = isPaid ? 'active' : it.status === 'active' ? 'past_due' : it.status;
    if (status !== it.status) this.update(it, { status });
  }

  /** Does what time has made due. A renewal's invoice stays a draft for an hour. */
  catchUp(): void {
    const { now } = this.store;
    for (const it of this.store.all<Subscription>('subscription')) {
      while (it.status !== 'canceled' && it.status !== 'incomplete') {
        const draft = this.invoices.of(it).find(({ status }) => status === 'draft');
        const { current_period_end: end } = it.items.data[0];
        if (draft && draft.created + HOUR <= now && !it.pause_collection) this.collect(it, draft);
        else if (it.cancel_at && it.cancel_at <= Math.min(end, now)) {
          this.cancel(it, { at: it.cancel_at });
        } else if (end <= now) this.renew(it, end);
        else break;
      }
    }
  }

  private renew(it: Subscription, at: number): void {
    if (it.status === 'trialing') it.status = 'active';
    for (const item of it.items.data) {
      const period = periodAt(it.billing_cycle_anchor, item.price, at);
      [item.current_period_start, item.current_period_end] = period;
    }
    const lines = it.items.data.map((item) => this.lineOf(it, item, at));
    this.draft(it, 'subscription_cycle', lines, at);
    this.update(it, {});
  }

  private newItem(price: string, quantity: number): Item {
    const { now } = this.store;
    const period = { current_period_start: now, current_period_end: now };
    return {
      id: this.store.id('si'),
      created: now,
      price: this.payments.price(price),
      quantity,
      ...period,
    };
  }

  /** For the rest of the item's period. A sign makes it a proration, and -1 one for unused time. */
  private lineOf(it: Subscription, item: Item, start: number, sign?: 1 | -1): Line {
    const { price, quantity, current_period_end: end } = item;
    const [from, to] = periodAt(it.billing_cycle_anchor, price, start);
    const isTrial = it.status === 'trialing';
    const cost = isTrial
      ? 0
      : Math.round((price.unit_amount * quantity * (end - start)) / (to - from));
    const proration = sign !== undefined || (!isTrial && start > from);
    return {
      id: this.store.id('il'),
      amount: cost * (sign ?? 1),
      quantity,
      period: { start, end },
      pricing: { price_details: { price: price.id } },
      parent: {
        type: 'subscription_item_details',
        subscription_item_details: { subscription: it.id, subscription_item: item.id, proration },
      },
    };
  }

  private defer({ id }: Subscription, line: Line): void {
    this.pending.set(id, [line, ...(this.pending.get(id) ?? [])]);
  }

  private draft(
    it: Subscription,
    reason: Stripe.Invoice.BillingReason,
    lines: Line[],
    at?: number,
  ): Invoice {
    const left = this.store
      .all<LeftOver>('invoiceitem')
      .filter(({ customer, invoice }) => customer === it.customer && !invoice);
    const all = [...(this.pending.get(it.id) ?? []), ...left.map(({ line }) => line), ...lines];
    this.pending.delete(it.id);
    const invoice = this.invoices.draft(it, reason, all, at);
    for (const item of left) item.invoice = invoice.id;
    it.latest_invoice = invoice.id;
    return invoice;
  }

  private collect(it: Subscription, invoice: Invoice): void {
    this.invoices.finalize(invoice);
    if (it.days_until_due && invoice.amount_due > 0) {
      invoice.due_date = this.store.now + it.days_until_due * DAY;
    } else this.pay(it, invoice);
  }
}
