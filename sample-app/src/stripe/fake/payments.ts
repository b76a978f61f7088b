import type Stripe from 'stripe';
import { type Fake, type Store, StripeRefusal } from './store';

export type Price = Fake<Stripe.Price, 'id' | 'lookup_key' | 'currency'> & { unit_amount: number };
export type Intent = Fake<Stripe.PaymentIntent, 'id' | 'amount' | 'status'>;
export type Session = Fake<Stripe.Checkout.Session, 'id'>;
export type Refund = Fake<Stripe.Refund, 'id' | 'amount'>;
export type Dispute = Fake<Stripe.Dispute, 'id' | 'amount' | 'status'>;
type Charge = Fake<Stripe.Charge, 'id' | 'amount_refunded'>;

export interface Cart {
  customer?: string | null;
  /** Each is a price's id or lookup key, with a quantity, and a discount and a tax for the whole line. */
  lines: { price: string; quantity?: number; discount?: number; tax?: number }[];
  reference?: string;
  metadata?: Stripe.Metadata;
}

/** Prices, Checkout Sessions, PaymentIntents, refunds and disputes. */
export class FakePayments {
  /** The customers whose cards are declined. */
  readonly declined = new Set<string>();

  constructor(private readonly store: Store) {}

  addPrice(
    lookupKey: string,
    amount: number,
    {
      interval,
      currency = 'usd',
    }: { interval?: 'week' | 'month' | 'year'; currency?: string } = {},
  ): Price {
    return this.store.put<Price>({
      id: this.store.id('price'),
      object: 'price',
      lookup_key: lookupKey,
      currency,
      unit_amount: amount,
      recurring: interval ? { interval, interval_count: 1 } : null,
    });
  }

  price(name: string): Price {
    const byKey = this.store.all<Price>('price').find((it) => it.lookup_key === name);
    return byKey ?? this.store.get(name);
  }

  /** A session whose page the customer has yet to fill in. */
  openSession({ customer = null, lines, reference, metadata = {} }: Cart): Session {
    const data = lines.map(({ price: name, quantity = 1, discount = 0, tax = 0 }) => {
      const price = this.price(name);
      const amount_total = price.unit_amount * quantity - discount + tax;
      const { currency } = price;
      return { id: this.store.id('li'), price, quantity, currency, amount_tax: tax, amount_total };
    });
    return this.store.put<Session>({
      id: this.store.id('cs'),
      object: 'checkout.session',
      created: this.store.now,
      mode: 'payment',
      status: 'open',
      payment_status: 'unpaid',
      payment_intent: null,
      customer,
      client_reference_id: reference ?? null,
      metadata,
      currency: data[0]?.currency,
      amount_total: data.reduce((sum, it) => sum + it.amount_total, 0),
      line_items: { data },
    });
  }

  /** The customer pays. A delayed payment, such as a bank debit, completes the session unpaid. */
  complete(session: Session, { isDelayed = false, metadata = {} } = {}): Session {
    const { amount_total: amount, customer, currency } = session;
    session.status = 'complete';
    if (amount) {
      const intent = this.startIntent({ amount, customer, currency: currency ?? 'usd', metadata });
      session.payment_intent = intent.id;
      if (!isDelayed) this.succeed(intent);
    }
    session.payment_status = !amount ? 'no_payment_required' : isDelayed ? 'unpaid' : 'paid';
    this.store.emit('checkout.session.completed', session);
    return session;
  }

  buy(cart: Cart): Session {
    return this.complete(this.openSession(cart));
  }

  /** A delayed payment arrives. */
  arrive(session: Session): void {
    this.succeed(this.store.get(session.payment_intent));
    session.payment_status = 'paid';
    this.store.emit('checkout.session.async_payment_succeeded', session);
  }

  /** Charges a customer's saved card. */
  charge(fields: Fake<Stripe.PaymentIntent, 'amount'>): Intent {
    const intent = this.startIntent(fields);
    if (!this.declined.has(intent.customer as string)) return this.succeed(intent);
    intent.status = 'requires_payment_method';
    intent.last_payment_error = { type: 'card_error', code: 'card_declined' };
    this.store.emit('payment_intent.payment_failed', intent);
    const more = { type: 'card_error', payment_intent: intent };
    throw new StripeRefusal(402, 'card_declined', 'Your card was declined.', more);
  }

  /** Without an amount, it refunds all that is left. */
  refund(intentId: unknown, amount?: number, status = 'succeeded'): Refund {
    const [intent, charge] = this.chargeOf(intentId);
    const left = intent.amount - charge.amount_refunded;
    if (left === 0 || (amount ?? left) > left) {
      throw new StripeRefusal(400, 'amount_too_large', `Only ${left} is left to refund.`);
    }
    const refund = this.store.put<Refund>({
      id: this.store.id('re'),
      object: 'refund',
      amount: amount ?? left,
      status,
      charge: charge.id,
      payment_intent: intent.id,
    });
    charge.amount_refunded += refund.amount;
    this.store.emit('refund.created', refund);
    this.store.emit('charge.refunded', charge);
    return refund;
  }

  failRefund(refund: Refund): void {
    refund.status = 'failed';
    this.store.get<Charge>(refund.charge).amount_refunded -= refund.amount;
    this.store.emit('refund.failed', refund);
  }

  dispute(intentId: unknown, amount?: number): Dispute {
    const [intent, charge] = this.chargeOf(intentId);
    charge.disputed = true;
    const dispute = this.store.put<Dispute>({
      id: this.store.id('dp'),
      object: 'dispute',
      amount: amount ?? intent.amount,
      status: 'needs_response',
      charge: charge.id,
      payment_intent: intent.id,
    });
    this.store.emit('charge.dispute.created', dispute);
    return dispute;
  }

  decide(dispute: Dispute, status: Stripe.Dispute.Status): void {
    dispute.status = status;
    const isClosed = ['won', 'lost', 'warning_closed'].includes(status);
    this.store.emit(isClosed ? 'charge.dispute.closed' : 'charge.dispute.updated', dispute);
  }

  private startIntent(fields: Fake<Stripe.PaymentIntent, 'amount'>): Intent {
    const { store } = this;
    const [id, created] = [store.id('pi'), store.now];
    const { id: latest_charge } = store.put<Charge>({
      id: store.id('ch'),
      object: 'charge',
      created,
      customer: fields.customer,
      payment_intent: id,
      amount_refunded: 0,
      disputed: false,
    });
    return store.put<Intent>({
      currency: 'usd',
      metadata: {},
      ...fields,
      id,
      object: 'payment_intent',
      created,
      status: 'processing',
      amount_received: 0,
      client_secret: `${id}_secret_${store.id('x')}`,
      latest_charge,
    });
  }

  private succeed(intent: Intent): Intent {
    intent.status = 'succeeded';
    intent.amount_received = intent.amount;
    this.store.emit('payment_intent.succeeded', intent);
    return intent;
  }

  private chargeOf(intentId: unknown): [Intent, Charge] {
    const intent = this.store.get<Intent>(intentId);
    return [intent, this.store.get(intent.latest_charge)];
  }
}
