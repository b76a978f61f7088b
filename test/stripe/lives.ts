import fc from 'fast-check';
import type { FakeStripe } from '../../sample-app/src/stripe/fake/fake-stripe';
import type { Dispute, Refund, Session } from '../../sample-app/src/stripe/fake/payments';
import type { Subscription } from '../../sample-app/src/stripe/fake/subscriptions';
import type { MovableClock } from '../support/ledger';
import { HOUR } from './shop';

const PLANS = ['basic', 'pro', 'pro_yearly', 'bulk_yearly'];

export const PRORATIONS = ['always_invoice', 'create_prorations', 'none'] as const;

/** One customer at the fake. A deed that makes no sense at the moment does nothing. */
export class Life {
  readonly purchases: { intent: string | null; credits: number; amount: number }[] = [];
  readonly refunds: Refund[] = [];
  readonly disputes: Dispute[] = [];
  readonly subscriptions: Subscription[] = [];
  private readonly delayed: Session[] = [];

  constructor(
    private readonly fake: FakeStripe,
    private readonly clock: MovableClock,
    readonly customer: string,
    /** A portal has one setting for all changes. Without it, each has its own. */
    private readonly proration?: (typeof PRORATIONS)[number],
  ) {}

  get live() {
    return this.subscriptions.findLast(
      ({ status }) => !['canceled', 'incomplete'].includes(status),
    );
  }

  /** Whether a renewal's invoice is still a draft. */
  get isCollecting() {
    const going = this.subscriptions.filter(({ status }) => status !== 'canceled');
    return going.some((it) => this.fake.invoices.of(it).some(({ status }) => status === 'draft'));
  }

  get invoices() {
    return this.subscriptions.flatMap((it) => this.fake.invoices.of(it));
  }

  /** Each deed makes its choices from one number. */
  readonly deeds = {
    buy: (n: number) => {
      const lines = [
        { price: 'pack', quantity: 1 + (n % 3), discount: pick([0, 333, 1000], n >> 2) },
      ];
      const session = this.fake.payments.openSession({ customer: this.customer, lines });
      this.fake.payments.complete(session, { isDelayed: n % 5 === 0 });
      if (session.payment_status === 'unpaid') this.delayed.push(session);
      else this.bought(session);
    },
    arrive: () => {
      const session = this.delayed.shift();
      if (!session) return;
      this.fake.payments.arrive(session);
      this.bought(session);
    },
    topUp: () => {
      if (this.fake.payments.declined.has(this.customer)) return;
      const fields = {
        customer: this.customer,
        amount: 1000,
        metadata: { cashflow_price: 'pack' },
      };
      this.purchases.push({
        intent: this.fake.payments.charge(fields).id,
        credits: 1000,
        amount: 1000,
      });
    },
    refund: (n: number) => {
      const it = pick(this.payments(), n);
      const left = it && it.amount - sum(this.refundsOf(it.intent));
      if (!left) return;
      const amount = Math.ceil(left / pick([1, 3, 7], n >> 3));
      this.refunds.push(this.fake.payments.refund(it.intent, amount, 'pending'));
    },
    failRefund: (n: number) => {
      const refund = pick(this.refunds, n);
      if (refund?.status === 'pending') this.fake.payments.failRefund(refund);
    },
    dispute: (n: number) => {
      const it = pick(this.payments(), n);
      if (it) this.disputes.push(this.fake.payments.dispute(it.intent, n % 3 ? it.amount : 100));
    },
    decide: (n: number) => {
      const dispute = pick(this.disputes, n);
      const status = pick(['won', 'lost', 'lost', 'appeal_under_review'], n >> 3);
      if (dispute && dispute.status !== 'won') this.fake.payments.decide(dispute, status);
    },
    chargeBack: (n: number) => {
      const it = pick(this.untouched(this.payments()), n);
      if (!it) return;
      this.disputes.push(this.fake.payments.dispute(it.intent));
      this.fake.payments.decide(this.disputes.at(-1)!, 'lost');
    },
    /** Support refunds the newest of several subscriptions, and may forget to cancel it. */
    refundSecond: (n: number) => {
      const [second, first] = this.subscriptions.filter((it) => it.status === 'active').reverse();
      const isSound = (it: Subscription) =>
        this.untouched(this.feesOf(it)).length === this.fake.invoices.of(it).length;
      if (!second || !first || !isSound(first) || !isSound(second)) return;
      const fees = this.feesOf(second);
      if (fees.length > 1) return;
      this.refunds.push(this.fake.payments.refund(fees[0]!.intent));
      if (n % 2) this.fake.subscriptions.cancel(second);
    },
    subscribe: (n: number, trialDays?: number, isSecond = false) => {
      if (this.live && !isSecond) return;
      const terms = { quantity: 1 + ((n >> 2) % 3), trialDays };
      this.subscriptions.push(this.fake.subscriptions.start(this.customer, pick(PLANS, n), terms));
    },
    subscribeAgain: (n: number) => this.deeds.subscribe(n, undefined, true),
    trial: (n: number) => this.deeds.subscribe(n, pick([7, 30, 45], n >> 4)),
    change: (n: number) => {
      if (!this.live) return this.deeds.subscribe(n);
      this.fake.subscriptions.change(this.live, {
        price: pick([...PLANS, 'basic', 'pro', 'newsletter'], n),
        quantity: pick([1, 1, 2, 7], n >> 3),
        proration: this.proration ?? pick(['always_invoice', ...PRORATIONS] as const, n >> 5),
      });
    },
    giveNotice: () =>
      this.live && this.fake.subscriptions.cancelAtPeriodEnd(this.live, !this.live.cancel_at),
    cancel: (n: number) =>
      this.live &&
      this.fake.subscriptions.cancel(this.live, {
        prorate: n % 2 === 0 && this.proration !== 'none',
        invoiceNow: n % 4 === 0,
      }),
    loseCard: () => this.fake.payments.declined.add(this.customer),
    payUp: () => {
      this.fake.payments.declined.delete(this.customer);
      for (const it of this.subscriptions.filter(({ status }) => status !== 'incomplete')) {
        const open = this.fake.invoices.of(it).filter(({ status }) => status === 'open');
        for (const invoice of open) this.fake.subscriptions.pay(it, invoice);
      }
    },
  };

  /** Lets time pass, and stops wherever Stripe does something by itself. */
  async wait(hours: number, atEachStop: () => Promise<unknown>) {
    const untilMs = this.clock.now().getTime() + hours * HOUR;
    while (this.clock.now().getTime() < untilMs) {
      const all = this.subscriptions.filter(
        ({ status }) => !['canceled', 'incomplete'].includes(status),
      );
      const due = all.flatMap((it) => [
        it.items.data[0].current_period_end,
        ...this.fake.invoices
          .of(it)
          .flatMap(({ status, created }) => (status === 'draft' ? created + 3600 : [])),
      ]);
      const stopMs = 1000 * Math.min(...due);
      this.clock.set(Math.min(untilMs, stopMs));
      this.fake.subscriptions.catchUp();
      if (stopMs <= untilMs) await atEachStop();
    }
  }

  refundsOf(intent: string | null) {
    return this.refunds.filter((it) => it.payment_intent === intent && it.status !== 'failed');
  }

  /** The money that the customer has paid, and has not got back. */
  get kept() {
    const paid = [...this.purchases, ...this.subscriptions.flatMap((it) => this.feesOf(it))];
    return sum(paid) - sum([...this.refunds, ...this.disputes]);
  }

  private feesOf(subscription: Subscription) {
    return this.fake.invoices.of(subscription).flatMap((it) => {
      const intent = this.fake.invoices.intentOf(it);
      return intent ? { intent, amount: it.amount_due } : [];
    });
  }

  private payments() {
    const fees = this.subscriptions.flatMap((it) => this.feesOf(it));
    return [...this.purchases, ...fees.slice(-2)].flatMap(({ intent, amount }) =>
      intent ? { intent, amount } : [],
    );
  }

  private untouched(payments: { intent: string; amount: number }[]) {
    const returns = [...this.refunds, ...this.disputes];
    return payments.filter(({ intent }) => !returns.some((it) => it.payment_intent === intent));
  }

  private bought({ payment_intent, line_items, amount_total }: Session) {
    const credits = 1000 * line_items!.data![0]!.quantity!;
    this.purchases.push({
      intent: payment_intent as string | null,
      credits,
      amount: amount_total!,
    });
  }
}

export const pick = <Item>(items: readonly Item[], n: number) => items[n % items.length]!;

export const sum = (items: { amount: number }[]) =>
  items.reduce((total, it) => total + it.amount, 0);

/** A name that is listed twice is twice as likely. */
export const stepsOf = (deeds: (keyof Life['deeds'])[], maxLength: number) =>
  fc.array(
    fc.record({
      hours: fc.constantFrom(0, 0.5, 30, 170, 360, 700, 800),
      deed: fc.constantFrom(...deeds),
      n: fc.noBias(fc.nat(9999)),
    }),
    { minLength: 3, maxLength, size: 'max' },
  );
