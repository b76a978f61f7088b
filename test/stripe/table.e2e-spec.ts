import { WalletFrozenException } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { useShop } from './shop';

const stacks = [
  { platform: 'express', engine: twoEngines[0]! },
  { platform: 'fastify', engine: twoEngines.at(-1)! },
] as const;

// One test for each row of the manual's table, with every event sent over signed HTTP.
describe.each(stacks)('Stripe on $platform and $engine.name', ({ engine, platform }) => {
  const t = useShop(engine, { platform });
  const subscribe = async (...args: [price: string, terms?: object]) => {
    const subscription = t.subscriptions.start(t.customer, ...args);
    await t.deliver();
    return subscription;
  };

  it('adds each known line of a paid session once, at its price after discounts and without tax', async () => {
    t.at('2031-01-10');
    const lines = [
      { price: 'pack_year', quantity: 3, discount: 600, tax: 456 },
      { price: 'mug' },
      { price: 'images', quantity: 2 },
    ];
    const session = t.payments.openSession({ customer: t.customer, lines });
    t.payments.complete(session, { isDelayed: true });
    await t.deliver();
    expect(await t.balance()).toBe(0);

    t.payments.arrive(session);
    const events = t.take();
    await Promise.all([t.deliver(t, events), t.deliver(t, events.toReversed())]);
    expect((await t.credits.summary(t.user)).grants).toMatchObject([
      { remaining: 3000, expiresAt: new Date('2032-01-10') },
    ]);
    expect(await t.credits.wallet('images').balance(t.user)).toBe(100);
    expect(await t.ledger.revenue({ from: '2031-01-10' })).toMatchObject([
      { wallet: 'default', currency: 'USD', sold: 2400 },
      { wallet: 'images', currency: 'USD', sold: 2000 },
    ]);

    t.payments.buy({ reference: t.customer, lines: [{ price: 'pack', discount: 1000 }] });
    await t.deliver();
    expect(await t.balance()).toBe(4000);
  });

  it("adds a top-up by its metadata, but not a session's payment a second time", async () => {
    const metadata = { cashflow_price: 'pack', cashflow_quantity: '2' };
    t.payments.charge({ customer: t.customer, amount: 1900, metadata });
    t.payments.charge({ customer: t.customer, amount: 1900 });
    const session = t.payments.openSession({ customer: t.customer, lines: [{ price: 'pack' }] });
    t.payments.complete(session, { metadata });
    await t.deliver();
    expect(await t.balance()).toBe(3000);
  });

  it('reverses the summed share of refunds and lost disputes, as debt if it is spent', async () => {
    const session = t.payments.buy({ customer: t.customer, lines: [{ price: 'pack', tax: 200 }] });
    t.payments.refund(session.payment_intent, 100, 'pending');
    t.payments.refund(session.payment_intent, 50, 'requires_action');
    await t.deliver();
    expect(await t.balance()).toBe(916.67);
    await t.spend(800);
    t.payments.refund(session.payment_intent, 500);
    await t.deliver();
    expect(await t.balance()).toBe(-300);
    t.payments.decide(t.payments.dispute(session.payment_intent), 'lost');
    await t.deliver();
    expect([await t.balance(), await t.isFrozen()]).toEqual([-800, false]);
  });

  it('gives back what a failed refund or a won appeal had taken, even after an erasure', async () => {
    const { payment_intent: intent } = t.buy('pack_year');
    const refund = t.payments.refund(intent, 300);
    await t.deliver();
    const dispute = t.payments.dispute(intent, 500);
    t.payments.decide(dispute, 'lost');
    await t.deliver();
    expect(await t.balance()).toBe(200);
    await t.ledger.erase(t.user);

    t.payments.failRefund(refund);
    t.payments.decide(dispute, 'appeal_under_review');
    await t.deliver();
    expect([await t.balance(), await t.isFrozen()]).toEqual([500, true]);
    t.payments.decide(dispute, 'won');
    await t.deliver();
    expect(await t.credits.summary(t.user)).toMatchObject({
      grants: [{ remaining: 1000, expiresAt: new Date('2031-04-01') }],
      controls: { frozen: false },
    });
  });

  it('freezes the owner while any dispute is open', async () => {
    const [first, second] = [t.buy(), t.buy()].map((it) => t.payments.dispute(it.payment_intent));
    const opening = t.take();
    await t.deliver(t, opening);
    expect((await t.ledger.freezes(t.user)).toSorted()).toEqual([first!.id, second!.id].sort());
    t.payments.decide(first!, 'won');
    await t.deliver();
    await expect(t.spend(1)).rejects.toThrow(WalletFrozenException);
    t.payments.decide(second!, 'warning_closed');
    await t.deliver();
    await t.deliver(t, opening);
    expect([await t.balance(), await t.isFrozen()]).toEqual([2000, false]);
  });

  it('gives the allowance times the quantity, from the start of a trial and then as Stripe renews', async () => {
    await subscribe('pro_yearly', { quantity: 2, trialDays: 45 });
    expect(await t.plan()).toMatchObject({ remaining: 10_000, renewsAt: new Date('2030-05-01') });
    await t.spend(10_000);
    t.at('2030-05-16T01:00');
    await t.deliver();
    expect(await t.plan()).toMatchObject({ remaining: 10_000, renewsAt: new Date('2030-06-16') });
    await t.spend(10_000);
    t.at('2030-06-16');
    expect([t.take(), await t.balance()]).toEqual([[], 10_000]);
  });

  it('renews once for a first invoice or a new billing date, less what credited time had used', async () => {
    await t.credits.setAllowance(t.user, { amount: 200, every: 'month' });
    await t.spend(200);
    const subscription = t.subscriptions.start(t.customer, 'pro');
    const first = t.take();
    t.at('2030-04-04');
    await t.deliver(t, first);
    expect(await t.balance()).toBe(5000);
    await t.spend(4000);
    await t.deliver(t, first);
    expect(await t.balance()).toBe(1000);

    t.at('2030-04-16');
    t.subscriptions.change(subscription, { price: 'pro_yearly' });
    await t.deliver();
    expect(await t.plan()).toMatchObject({ remaining: 3500, renewsAt: new Date('2030-05-16') });
  });

  it('lowers a plan at once, and raises it when that is paid for or at the renewal', async () => {
    const subscription = await subscribe('pro');
    t.at('2030-04-07');
    t.subscriptions.change(subscription, { price: 'basic' });
    await t.hint();
    expect(await t.balance()).toBe(1800);
    t.at('2030-04-16');
    t.subscriptions.change(subscription, { quantity: 3 });
    await t.hint();
    expect(await t.balance()).toBe(2800);
    t.subscriptions.change(subscription, { quantity: 4, proration: 'create_prorations' });
    await t.hint();
    expect(await t.balance()).toBe(2800);
    t.at('2030-05-01');
    expect(await t.balance()).toBe(4000);
  });

  it("withdraws a period's credit while its invoice is past due, refunded or lost", async () => {
    const subscription = await subscribe('pro');
    t.at('2030-05-01');
    await t.spend(1500);
    t.payments.declined.add(t.customer);
    t.at('2030-05-01T01:00');
    await t.deliver();
    expect(await t.balance()).toBe(0);
    t.at('2030-05-09');
    t.payments.declined.clear();
    t.subscriptions.pay(subscription);
    await t.deliver();
    expect(await t.balance()).toBe(6000);

    const intent = t.invoices.intentOf(t.invoices.of(subscription).at(-1)!);
    t.payments.refund(intent, 4999);
    await t.hint();
    expect(await t.balance()).toBe(6000);
    const rest = t.payments.refund(intent);
    await t.hint();
    expect(await t.balance()).toBe(0);
    t.payments.failRefund(rest);
    await t.hint();
    expect(await t.balance()).toBe(6000);
    t.payments.decide(t.payments.dispute(intent), 'lost');
    await t.hint();
    expect(await t.balance()).toBe(0);
  });

  it('ends a plan that is set to cancel with no further event, unless that is called off', async () => {
    const subscription = await subscribe('basic');
    t.subscriptions.cancelAtPeriodEnd(subscription);
    await t.deliver();
    expect(await t.credits.balanceAt(t.user, '2030-05-01')).toBe(0);
    t.subscriptions.cancelAtPeriodEnd(subscription, false);
    await t.deliver();
    expect(await t.credits.balanceAt(t.user, '2030-05-01')).toBe(1000);
    t.subscriptions.update(subscription, { cancel_at: Date.parse('2030-04-20') / 1000 });
    await t.deliver();
    t.at('2030-04-19T23:59');
    expect(await t.balance()).toBe(1000);
    t.at('2030-04-20');
    expect(await t.balance()).toBe(0);
  });

  it('moves a former subscriber to the free plan for good, and gives a new one who returns a whole month', async () => {
    const subscription = t.subscriptions.start(t.customer, 'pro');
    const early = t.take();
    await t.deliver(t, early);
    await t.spend(5000);
    t.at('2030-04-10');
    t.subscriptions.cancel(subscription);
    await t.deliver();
    await t.deliver(t, early.slice(0, 1));
    expect(await t.plan()).toMatchObject({ amount: 200, remaining: 0 });
    expect(await t.credits.balanceAt(t.user, '2030-05-01')).toBe(200);
    t.at('2030-04-20');
    await subscribe('pro');
    expect(await t.plan()).toMatchObject({ remaining: 5000, renewsAt: new Date('2030-05-20') });
  });
});
