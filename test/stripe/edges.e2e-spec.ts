import { ref } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { PRICES, useShop } from './shop';

const t = useShop(sqlite);

async function subscribe(price: string, terms?: object, to = t as Parameters<typeof t.hint>[0]) {
  const subscription = t.subscriptions.start(t.customer, price, terms);
  await t.hint(to);
  return subscription;
}

async function change(...args: Parameters<typeof t.subscriptions.change>) {
  t.subscriptions.change(...args);
  await t.hint();
}

describe('a pack from Stripe', () => {
  it('counts as done, and is still refunded, after its price has changed or gone', async () => {
    const sessions = [t.buy('images'), t.buy('pack')];
    await t.deliver();
    const later = await t.another({ prices: { images: { credits: 7 } } });
    await later.stripeCredits.sync(t.customer);
    for (const it of sessions) t.payments.refund(it.payment_intent, 500);
    await t.deliver(later);
    expect([await t.balance(), await t.credits.wallet('images').balance(t.user)]).toEqual([
      500, 25,
    ]);
  });

  it('goes by the time of the payment for `since` and for its expiry, and is skipped once expired', async () => {
    const later = await t.another({ since: '2030-04-02' });
    const old = t.buy('pack');
    const session = t.payments.openSession({
      customer: t.customer,
      lines: [{ price: 'pack_year' }],
    });
    t.at('2030-04-02');
    t.buy('pack_year', 5);
    t.at('2030-04-03');
    t.payments.complete(session);
    t.payments.refund(old.payment_intent);
    t.at('2031-04-02');
    await later.stripeCredits.sync(t.customer);
    expect((await t.credits.summary(t.user)).grants).toMatchObject([
      { remaining: 1000, expiresAt: new Date('2031-04-03') },
    ]);
    expect(await t.credits.query(t.user).count()).toBe(1);
  });

  it('reads every page of lines and of refunds', async () => {
    const lines = Array.from({ length: 12 }, () => ({ price: 'pack' }));
    const session = t.payments.buy({ customer: t.customer, lines });
    for (let count = 0; count < 120; count++) t.payments.refund(session.payment_intent, 10);
    await t.stripeCredits.sync(t.customer);
    expect(await t.balance()).toBe(10_800);
  });

  it.each([
    ['isk', 1200],
    ['ugx', 1200],
    ['mga', 12_000_000],
    ['jpy', 120_000],
    ['huf', 120_000],
  ])("records a price in %s in the currency's own minor units", async (currency, sold) => {
    const metadata = { cashflow_price: 'pack' };
    t.payments.charge({ customer: t.customer, amount: 120_000, currency, metadata });
    await t.deliver();
    expect(await t.ledger.revenue({})).toContainEqual(
      expect.objectContaining({ currency: currency.toUpperCase(), sold }),
    );
  });

  it("leaves someone else's reversals alone when a refund fails", async () => {
    const { payment_intent: intent } = t.buy();
    await t.deliver();
    const [add] = await t.credits.history(t.user);
    await t.credits.reverse(t.user, add!.id, { amount: 100 });
    const refunds = [t.payments.refund(intent, 300), t.payments.refund(intent, 200)];
    await t.hint();
    await t.credits.reverse(t.user, add!.id, { amount: 50 });
    const balances = [];
    for (const refund of [undefined, ...refunds]) {
      if (refund) t.payments.failRefund(refund);
      await t.stripeCredits.sync(t.customer);
      balances.push(await t.balance());
    }
    expect(balances).toEqual([450, 750, 850]);
  });

  it('is not paid for twice when a refund fails after the credit that covered it has ended', async () => {
    const { payment_intent: intent } = t.buy();
    await t.deliver();
    await t.spend(1000);
    await t.credits.add(t.user, 600, { expiresAt: '2030-04-10' });
    t.payments.refund(intent, 600);
    const failing = t.payments.refund(intent, 100);
    await t.hint();
    expect(await t.balance()).toBe(-100);
    t.at('2030-04-11');
    t.payments.failRefund(failing);
    await t.hint();
    expect(await t.balance()).toBe(0);
  });

  it('takes nothing for the part that had expired', async () => {
    const { payment_intent: intent } = t.buy('pack_year');
    await t.deliver();
    await t.spend(800);
    t.at('2031-05-01');
    t.payments.refund(intent, 400);
    const failing = t.payments.refund(intent, 100);
    await t.hint();
    expect(await t.balance()).toBe(-300);
    t.payments.failRefund(failing);
    await t.hint();
    expect(await t.balance()).toBe(-200);
  });
});

describe('a plan from Stripe', () => {
  it('can keep a past-due period and leave a disputed owner unfrozen, and ends without `free`', async () => {
    const lenient = await t.another({ pastDue: 'keep', freezeOnDispute: false, free: undefined });
    const subscription = await subscribe('basic', {}, lenient);
    t.payments.declined.add(t.customer);
    t.at('2030-05-02');
    await t.hint(lenient);
    t.payments.dispute(t.invoices.intentOf(t.invoices.of(subscription)[0]!));
    await t.hint(lenient);
    await t.spend(1);
    t.subscriptions.cancel(subscription);
    await t.hint(lenient);
    expect([await t.plan(), await t.balance()]).toEqual([undefined, 0]);
  });

  it("finds the owner of an invoice's dispute by the subscription's session", async () => {
    const owner = ref('user', `of-${t.customer}`);
    const subscription = await subscribe('basic', { reference: owner.id });
    const dispute = t.payments.dispute(t.invoices.intentOf(t.invoices.of(subscription)[0]!));
    await t.hint();
    expect(await t.ledger.freezes(owner)).toEqual([dispute.id]);
    t.payments.decide(dispute, 'won');
    await t.stripeCredits.sync(t.customer);
    expect(await t.ledger.freezes(owner)).toEqual([]);
  });

  it('leaves alone a customer whose first payment has not gone through', async () => {
    await t.credits.setAllowance(t.user, { amount: 77, every: 'day' });
    t.payments.declined.add(t.customer);
    await subscribe('pro');
    expect(await t.plan()).toMatchObject({ amount: 77 });
  });

  it('follows the newest subscription for each allowance, and the older one after it', async () => {
    await subscribe('basic');
    await subscribe('addon');
    await subscribe('newsletter');
    const newest = await subscribe('pro');
    expect(await t.plan()).toMatchObject({ amount: 5000 });
    t.subscriptions.cancel(newest);
    await t.hint();
    expect(await t.plan()).toMatchObject({ amount: 1000 });
    expect(await t.credits.wallet('images').balance(t.user)).toBe(30);
  });

  it('gives an added item its share once that is paid', async () => {
    const subscription = await subscribe('basic');
    t.at('2030-04-16');
    await change(subscription, { item: 1, price: 'addon', proration: 'create_prorations' });
    expect(await t.credits.wallet('images').balance(t.user)).toBe(0);
    await change(subscription, { item: 1, quantity: 2 });
    expect([await t.balance(), await t.credits.wallet('images').balance(t.user)]).toEqual([
      1000, 30,
    ]);
  });

  it("reads every page of a subscription's items and of an invoice's lines", async () => {
    const subscription = t.subscriptions.start(t.customer, 'newsletter');
    for (let item = 1; item <= 11; item++) {
      const price = item === 11 ? 'basic' : 'newsletter';
      t.subscriptions.change(subscription, { item, price, proration: 'create_prorations' });
    }
    t.at('2030-05-02');
    await t.hint();
    expect(await t.balance()).toBe(1000);
  });

  it("takes a proration that is listed as an invoice item's", async () => {
    const subscription = await subscribe('basic');
    t.at('2030-04-16');
    t.subscriptions.change(subscription, { price: 'pro' });
    for (const line of t.invoices.of(subscription).at(-1)!.lines.data) {
      line.parent = { invoice_item_details: { proration: true, subscription: subscription.id } };
    }
    await t.hint();
    expect(await t.balance()).toBe(3000);
  });

  it('starts no plan for an owner who is closed', async () => {
    const subscription = await subscribe('pro');
    await t.ledger.close(t.user);
    t.subscriptions.cancel(subscription);
    await t.hint();
    expect(await t.plan()).toBeUndefined();
  });

  it('gives a short first period the share that it costs, and renews on the billing date', async () => {
    await t.credits.setAllowance(t.user, { amount: 200, every: 'month' });
    await t.spend(200);
    t.at('2030-04-28');
    await subscribe('basic', { anchor: new Date('2030-05-01') });
    expect(await t.plan()).toMatchObject({ remaining: 100, renewsAt: new Date('2030-05-01') });
    t.at('2030-05-01');
    await t.spend(400);
    t.at('2030-05-01T01:00');
    await t.hint();
    expect(await t.plan()).toMatchObject({ remaining: 600, renewsAt: new Date('2030-06-01') });
  });

  it('gives one period, not two, after a trial of exactly a period', async () => {
    await subscribe('basic', { trialDays: 30 });
    t.at('2030-05-01');
    await t.hint();
    await t.spend(1000);
    t.at('2030-05-01T01:00');
    await t.hint();
    expect(await t.balance()).toBe(0);
  });

  it("keeps a trial's credit until its first invoice is paid, and lets nothing in the trial raise it", async () => {
    const subscription = await subscribe('basic', { trialDays: 14 });
    t.at('2030-04-02');
    await change(subscription, { price: 'bulk_yearly', quantity: 9 });
    await change(subscription, { price: 'pro', quantity: 1 });
    await t.spend(900);
    t.at('2030-04-15');
    await t.hint();
    expect(await t.balance()).toBe(100);
    t.at('2030-04-15T01:00');
    await t.hint();
    expect(await t.plan()).toMatchObject({ remaining: 5100, renewsAt: new Date('2030-05-15') });
  });

  it('gives a second trial only what the first has left', async () => {
    const first = await subscribe('basic', { trialDays: 14 });
    await t.spend(900);
    t.subscriptions.cancel(first);
    await subscribe('basic', { trialDays: 14 });
    expect(await t.balance()).toBe(100);
  });

  it('gives the credit of a sent invoice once, before it is paid', async () => {
    const subscription = await subscribe('basic', { daysUntilDue: 14 });
    await t.spend(600);
    t.at('2030-04-10');
    t.subscriptions.pay(subscription);
    await t.hint();
    expect(await t.balance()).toBe(400);
  });

  it('does not renew again for an invoice that was paid before `since`', async () => {
    await t.credits.setAllowance(t.user, { amount: 1000, every: 'month' });
    t.subscriptions.start(t.customer, 'basic');
    await t.spend(600);
    t.at('2030-04-10');
    await (await t.another({ since: '2030-04-05' })).stripeCredits.sync(t.customer);
    expect(await t.balance()).toBe(400);
  });

  it('gives nothing for a period that begins while collection is paused', async () => {
    const subscription = await subscribe('basic');
    t.subscriptions.update(subscription, {
      pause_collection: { behavior: 'keep_as_draft', resumes_at: null },
    });
    await t.hint();
    expect(await t.balance()).toBe(1000);
    t.at('2030-05-01');
    await t.hint();
    expect(await t.balance()).toBe(0);
  });

  it('gives the whole next period after a refunded one, however late it hears', async () => {
    const subscription = await subscribe('basic');
    t.payments.refund(t.invoices.intentOf(t.invoices.of(subscription)[0]!));
    await t.hint();
    t.at('2030-05-20');
    await t.hint();
    expect(await t.plan()).toMatchObject({ remaining: 1000, renewsAt: new Date('2030-06-01') });
  });

  it('restores the period when an invoice is paid after Stripe gave up on it', async () => {
    const subscription = await subscribe('basic');
    t.at('2030-05-01');
    await t.hint();
    await t.spend(100);
    t.payments.declined.add(t.customer);
    t.at('2030-05-15');
    t.subscriptions.update(subscription, { status: 'unpaid' });
    await t.hint();
    expect(await t.balance()).toBe(100);
    t.payments.declined.clear();
    t.subscriptions.pay(subscription);
    await t.hint();
    expect(await t.balance()).toBe(900);
  });

  it("holds an unbilled rise of a yearly price back until the year's end", async () => {
    const subscription = await subscribe('pro_yearly');
    await change(subscription, { quantity: 3, proration: 'create_prorations' });
    t.at('2031-03-31');
    expect(await t.balance()).toBe(5000);
    t.at('2031-04-02');
    await t.hint();
    expect(await t.balance()).toBe(15_000);
  });

  it('keeps the old periods until new ones are billed, but lowers their amount', async () => {
    const subscription = await subscribe('pro_yearly', { quantity: 3 });
    await change(subscription, {
      price: 'bulk_yearly',
      quantity: 2,
      proration: 'create_prorations',
    });
    expect([await t.balance(), await t.credits.balanceAt(t.user, '2030-05-01')]).toEqual([
      10_000, 10_000,
    ]);
  });

  it('goes by the new period, not by a change made in the same second', async () => {
    const subscription = await subscribe('bulk_yearly');
    t.at('2030-04-02');
    t.subscriptions.change(subscription, { quantity: 7, proration: 'create_prorations' });
    await change(subscription, { price: 'pro', quantity: 1 });
    expect(await t.plan()).toMatchObject({ amount: 5000, every: 'month' });
  });

  it('takes a rise back when its invoice is refunded', async () => {
    const subscription = await subscribe('basic');
    t.at('2030-04-16');
    await change(subscription, { quantity: 3 });
    t.payments.refund(t.invoices.intentOf(t.invoices.of(subscription).at(-1)!));
    await t.hint();
    expect(await t.balance()).toBe(1000);
  });

  it('counts no invoice as paid that the credit of an unpaid one has paid', async () => {
    const subscription = await subscribe('basic');
    t.at('2030-04-16');
    t.payments.declined.add(t.customer);
    await change(subscription, { quantity: 500 });
    await change(subscription, { quantity: 400 });
    expect([subscription.status, await t.balance()]).toEqual(['active', 1000]);
    t.at('2030-04-17');
    await change(subscription, { price: 'bulk_yearly', quantity: 1 });
    expect([subscription.status, await t.balance()]).toEqual(['active', 0]);
    t.subscriptions.cancel(subscription, { prorate: true, invoiceNow: true });
    expect([(await subscribe('pro')).status, await t.balance()]).toEqual(['active', 0]);
    t.payments.declined.clear();
    t.subscriptions.pay(subscription);
    await t.hint();
    expect(await t.balance()).toBe(5000);
  });

  it("forgives nothing of the old period's use when a move is paid late", async () => {
    const subscription = await subscribe('pro');
    await t.spend(5000);
    t.at('2030-04-04');
    t.payments.declined.add(t.customer);
    await change(subscription, { price: 'bulk_yearly' });
    t.at('2030-05-04');
    t.payments.declined.clear();
    t.subscriptions.pay(subscription);
    await t.hint();
    expect(await t.balance()).toBe(55_500);
  });

  it('keeps a failed renewal withdrawn when a downgrade makes the subscription active', async () => {
    const subscription = await subscribe('pro');
    t.payments.declined.add(t.customer);
    t.at('2030-05-02');
    await change(subscription, { price: 'basic' });
    expect([subscription.status, await t.balance()]).toEqual(['active', 0]);
  });

  it.each([true, false])(
    'remembers what was spent of time that a cancellation credited, with an invoice: %s',
    async (invoiceNow) => {
      const without = await t.another({ free: undefined });
      const subscription = await subscribe('pro', {}, without);
      await t.spend(5000);
      t.at('2030-04-04');
      t.subscriptions.cancel(subscription, { prorate: true, invoiceNow });
      await t.hint(without);
      t.at('2030-09-01');
      await subscribe('pro', {}, without);
      expect([t.invoices.balances.get(t.customer), Math.floor(await t.balance())]).toEqual([
        0, 500,
      ]);
    },
  );

  it('carries what was spent of a renewal at a level that Stripe no longer bills', async () => {
    const subscription = await subscribe('basic', { quantity: 3 });
    t.at('2030-04-30T23:59');
    t.subscriptions.change(subscription, { quantity: 1, proration: 'none' });
    t.at('2030-05-10');
    await t.spend(2400);
    await t.hint();
    const at = (date: string) => t.credits.balanceAt(t.user, date);
    expect([await t.balance(), await at('2030-06-01'), await at('2030-07-01')]).toEqual([
      0, 0, 600,
    ]);
  });

  it('carries what was spent of time that a move to an unlisted price will credit', async () => {
    const subscription = await subscribe('pro');
    await t.spend(5000);
    await change(subscription, { price: 'newsletter', proration: 'create_prorations' });
    t.at('2030-05-31');
    await change(subscription, { price: 'pro', proration: 'create_prorations' });
    t.at('2030-06-02');
    await t.hint();
    expect(await t.balance()).toBe(400);
  });

  it("keeps the first one's use after a second subscription, and carries over what that paid for", async () => {
    await subscribe('pro');
    await t.spend(5000);
    t.subscriptions.cancel(await subscribe('basic'));
    await t.hint();
    expect(await t.plan()).toMatchObject({ amount: 5000, used: 5000, remaining: 1000 });
  });

  it.each([
    ['a later rise', { quantity: 51 }, 2000],
    ['a new billing date', { price: 'bulk_yearly', quantity: 1 }, 11_000],
  ])('gives %s only the share that a lost payment did not cover', async (_, to, left) => {
    const subscription = await subscribe('basic');
    await change(subscription, { quantity: 50 });
    const intent = t.invoices.intentOf(t.invoices.of(subscription).at(-1)!);
    await change(subscription, to);
    t.payments.decide(t.payments.dispute(intent), 'lost');
    await t.hint();
    expect(await t.balance()).toBe(left);
  });

  it('takes no credit for a void invoice as money, but is not put off by an upgrade that never applied', async () => {
    const subscription = await subscribe('basic');
    t.payments.declined.add(t.customer);
    t.subscriptions.change(subscription, { quantity: 500 });
    t.invoices.of(subscription).at(-1)!.status = 'void';
    await change(subscription, { quantity: 499 });
    expect(await t.balance()).toBe(1000);

    t.subscriptions.cancel(subscription);
    t.payments.declined.clear();
    t.invoices.balances.clear();
    const next = await subscribe('basic');
    const [item] = next.items.data;
    t.payments.declined.add(t.customer);
    t.subscriptions.change(next, { quantity: 2 });
    [t.invoices.of(next).at(-1)!.status, next.items.data[0]] = ['void', item];
    t.payments.declined.clear();
    await change(next, { quantity: 3 });
    expect(await t.plan()).toMatchObject({ amount: 3000 });
  });

  it('gives a customer who returns within a period their new one when its sent invoice is paid', async () => {
    const first = await subscribe('basic');
    await t.spend(1000);
    t.at('2030-04-05');
    t.subscriptions.cancel(first);
    const second = await subscribe('basic', { daysUntilDue: 14 });
    expect(await t.balance()).toBe(0);
    t.subscriptions.pay(second);
    await t.hint();
    expect(await t.balance()).toBe(1000);
  });

  it('restores the period when a rise is paid after Stripe gave up on it', async () => {
    const subscription = await subscribe('basic');
    t.at('2030-04-16');
    t.payments.declined.add(t.customer);
    t.subscriptions.change(subscription, { quantity: 2 });
    t.subscriptions.update(subscription, { status: 'unpaid' });
    await t.hint();
    t.payments.declined.clear();
    t.subscriptions.pay(subscription);
    await t.hint();
    expect(await t.balance()).toBe(1500);
  });

  it('drops the rollover of a renewal that came after an end which it had not heard of', async () => {
    t.subscriptions.cancelAtPeriodEnd(await subscribe('pro'));
    t.at('2030-05-03');
    await t.stripeCredits.sync(t.customer);
    expect(await t.balance()).toBe(200);
  });

  it('ends a plan that moves to a price which the list lacks', async () => {
    await change(await subscribe('pro'), { price: 'newsletter' });
    expect(await t.plan()).toMatchObject({ amount: 200 });
  });

  it('knows a price by its id as well', async () => {
    const byId = await t.another({ prices: { [t.payments.price('pro').id]: PRICES.pro } });
    await subscribe('pro', {}, byId);
    expect(await t.balance()).toBe(5000);
  });

  it("gives nothing twice when the ledger's clock and Stripe's are seconds apart", async () => {
    const subscription = t.subscriptions.start(t.customer, 'pro');
    t.clock.advance(-3000);
    await t.hint();
    await t.spend(5000);
    t.at('2030-04-20');
    expect(await t.balance()).toBe(0);
    await change(subscription, { quantity: 2, proration: 'none' });

    // First the ledger renews before Stripe has, and then the other way round.
    t.clock.set('2030-05-01T00:00:03Z');
    await t.stripeCredits.sync(t.customer);
    expect(await t.balance()).toBe(10_000);
    t.at('2030-05-02');
    await t.spend(10_000);
    await change(subscription, { quantity: 3, proration: 'none' });
    t.at('2030-06-01');
    t.clock.advance(-3000);
    await t.hint();
    expect(await t.balance()).toBe(0);
    t.clock.advance(3000);
    expect(await t.balance()).toBe(15_000);
  });
});
