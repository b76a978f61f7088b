import type Stripe from 'stripe';
import type { FakePayments } from './payments';
import type { Fake, Store } from './store';

export type Line = Fake<Stripe.InvoiceLineItem, 'id' | 'amount' | 'period'>;
export type Invoice = Fake<
  Stripe.Invoice,
  'id' | 'created' | 'total' | 'amount_due' | 'attempt_count'
> & {
  customer: string;
  lines: { data: Line[] };
};
type InvoicePayment = Fake<Stripe.InvoicePayment, 'id'>;

/** Invoices, their payments and the customers' balances. */
export class FakeInvoices {
  /** By customer. A credit is negative. */
  readonly balances = new Map<string, number>();

  constructor(
    private readonly store: Store,
    private readonly payments: FakePayments,
  ) {}

  /** Oldest first. */
  of({ id }: { id: string }): Invoice[] {
    const all = this.store.all<Invoice>('invoice');
    return all.filter(({ parent }) => parent?.subscription_details?.subscription === id);
  }

  /** The id of the PaymentIntent that paid it, if one did. */
  intentOf({ id }: Invoice): string | undefined {
    const all = this.store.all<InvoicePayment>('invoice_payment');
    return all.find(({ invoice }) => invoice === id)?.payment?.payment_intent as string | undefined;
  }

  draft(
    { id: subscription, customer }: { id: string; customer: string },
    reason: Stripe.Invoice.BillingReason,
    lines: Line[],
    created = this.store.now,
  ): Invoice {
    const total = lines.reduce((sum, { amount }) => sum + amount, 0);
    const invoice = this.store.put<Invoice>({
      id: this.store.id('in'),
      object: 'invoice',
      created,
      customer,
      parent: { type: 'subscription_details', subscription_details: { subscription } },
      billing_reason: reason,
      status: 'draft',
      status_transitions: { paid_at: null },
      lines: { data: lines },
      total,
      starting_balance: this.balances.get(customer) ?? 0,
      amount_due: 0,
      amount_paid: 0,
      attempt_count: 0,
      due_date: null,
    });
    this.store.emit('invoice.created', invoice);
    return invoice;
  }

  /** It draws on the customer's balance, and a negative total adds to that. */
  finalize(invoice: Invoice): void {
    invoice.starting_balance = this.balances.get(invoice.customer) ?? 0;
    const net = invoice.total + invoice.starting_balance;
    this.balances.set(invoice.customer, Math.min(net, 0));
    invoice.amount_due = Math.max(net, 0);
    invoice.status = 'open';
    this.store.emit('invoice.finalized', invoice);
  }

  /** Returns whether it is paid now. */
  attempt(invoice: Invoice): boolean {
    const { store } = this;
    const { amount_due: amount, customer } = invoice;
    if (amount > 0) {
      invoice.attempt_count += 1;
      if (this.payments.declined.has(customer)) {
        store.emit('invoice.payment_failed', invoice);
        return false;
      }
      const { id } = this.payments.charge({ amount, customer });
      store.put<InvoicePayment>({
        id: store.id('inpay'),
        object: 'invoice_payment',
        invoice: invoice.id,
        status: 'paid',
        payment: { type: 'payment_intent', payment_intent: id },
      });
    }
    invoice.status = 'paid';
    invoice.amount_paid = amount;
    invoice.status_transitions = { paid_at: store.now };
    store.emit('invoice.paid', invoice);
    return true;
  }
}
