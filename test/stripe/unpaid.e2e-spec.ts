import { EventEmitter2 } from '@nestjs/event-emitter';
import { CreditsLow } from 'nestjs-cashflow';
import { LedgerFacts } from '../../lib/module/ledger-facts';
import { StripeRefusal } from '../../sample-app/src/stripe/fake/store';
import type { Subscription } from '../../sample-app/src/stripe/fake/subscriptions';
import { twoEngines } from '../support/engines';
import { PRICES, useShop } from './shop';

// The plan 'pro' gives 5,000 a month and carries over 2,500. A pack is 1,000.
describe.each(twoEngines)('money that Stripe has not kept, on $name', (engine) => {
  const prices = { ...PRICES, value: { allowance: 5000 } };
  const t = useShop(engine, { options: { free: undefined, prices } });
  // Its credit costs less than that of any other price.
  beforeAll(() => void t.payments.addPrice('value', 2000, { interval: 'month' }));

  async function subscribe(price = 'pro', terms?: object) {
    const subscription = t.subscriptions.start(t.customer, price, terms);
    await t.hint();
    return subscription;
  }
  const feeOf = (it: Subscription, index = -1) => t.invoices.intentOf(t.invoices.of(it).at(index)!);
  const chargeBack = (intent: unknown) => {
    const dispute = t.payments.dispute(intent);
    t.payments.decide(dispute, 'lost');
    return dispute;
  };
  /** The events are handled in order, and then all at once beside a sync. */
  async function settled() {
    const events = t.take();
    await t.deliver(t, events.slice(-3));
    const balance = await t.balance();
    await Promise.all([t.stripeCredits.sync(t.customer), t.deliver(t, events.slice(-2))]);
    expect(await t.balance()).toBe(balance);
    return balance;
  }
  async function undo(it: Subscription) {
    t.payments.refund(feeOf(it));
    t.subscriptions.cancel(it);
    return settled();
  }

  describe('for a second subscription', () => {
    it.each([
      [5000, 5000, 0],
      [1000, 7500, 4000],
    ])('after %i were spent gives %i, and leaves %i once it is refunded', async (spent, ...all) => {
      await subscribe();
      await t.spend(spent);
      t.at('2030-04-16');
      const second = await subscribe();
      expect([await t.balance(), await undo(second)]).toEqual(all);
      expect(await t.plan()).toMatchObject({ renewsAt: new Date('2030-05-01') });
    });

    it('leaves nothing if it is cancelled and then charged back', async () => {
      await subscribe();
      await t.spend(5000);
      t.at('2030-04-27');
      const second = await subscribe();
      t.subscriptions.cancel(second);
      await t.hint();
      chargeBack(feeOf(second));
      expect(await settled()).toBe(0);
    });

    it('costs a customer who stays exactly what they have spent', async () => {
      await subscribe();
      await t.spend(5000);
      for (const [day, spent] of [
        ['2030-04-16', 2500],
        ['2030-04-21', 1666],
      ] as const) {
        t.at(day);
        const second = await subscribe();
        await t.spend(spent);
        await undo(second);
      }
      t.at('2030-05-02');
      expect(await settled()).toBe(834);
    });

    it('lets the first one decide while it is refunded, and no longer if the refund fails', async () => {
      await subscribe();
      const second = await subscribe();
      await t.spend(1000);
      const refund = t.payments.refund(feeOf(second));
      expect(await settled()).toBe(4000);
      t.payments.failRefund(refund);
      expect(await settled()).toBe(6500);
    });

    it('gives a yearly plan back as it was', async () => {
      await subscribe('bulk_yearly');
      await t.spend(1000);
      t.subscriptions.cancelAtPeriodEnd(await subscribe('basic'));
      await t.hint();
      t.at('2030-05-02');
      expect(await settled()).toBe(59_000);
    });

    it.each([true, false])(
      "takes back the first one's time if that is credited, with an invoice: %s",
      async (invoiceNow) => {
        const first = await subscribe();
        await t.spend(5000);
        t.at('2030-04-16');
        await subscribe();
        t.subscriptions.cancel(first, { prorate: true, invoiceNow });
        expect(await settled()).toBe(2500);
      },
    );

    it('does not forget what was spent of time that had been credited before it', async () => {
      const first = await subscribe('bulk_yearly');
      await t.spend(60_000);
      t.subscriptions.change(first, { price: 'basic' });
      await t.hint();
      t.subscriptions.cancelAtPeriodEnd(await subscribe('basic'));
      await t.hint();
      t.at('2030-05-02');
      // The second subscription's April and the first one's May have each covered 1,000.
      expect(await settled()).toBe(-58_000);
    });

    it('adds nothing for a trial', async () => {
      await subscribe();
      await t.spend(5000);
      t.at('2030-04-16');
      const trial = await subscribe('pro', { trialDays: 7 });
      await t.spend(await t.balance());
      t.subscriptions.cancel(trial);
      expect(await settled()).toBe(-2500);
    });
  });

  describe('for a period that has paid a debt', () => {
    async function spendPacks() {
      const { payment_intent: intent } = t.buy('pack', 4);
      await t.deliver();
      await t.spend(await t.balance());
      return intent;
    }

    it('brings the debt back while the renewal is past due', async () => {
      const subscription = await subscribe();
      chargeBack(await spendPacks());
      expect(await settled()).toBe(-4000);
      t.payments.declined.add(t.customer);
      t.at('2030-05-02');
      expect(await settled()).toBe(-4000);
      await t.ledger.erase(t.user);
      t.payments.declined.clear();
      t.subscriptions.pay(subscription);
      expect([await settled(), await t.plan()]).toMatchObject([1000, { remaining: 1000 }]);
    });

    it.each(['draft', 'open'] as const)(
      'brings it back if they cancel before a %s renewal is collected',
      async (status) => {
        const subscription = await subscribe();
        chargeBack(await spendPacks());
        await t.deliver();
        t.at('2030-05-01T00:30:00');
        t.invoices.of(subscription).at(-1)!.status = status;
        expect(await settled()).toBe(1000);
        t.subscriptions.cancel(subscription);
        expect(await settled()).toBe(-4000);
        t.invoices.of(subscription).at(-1)!.status = 'paid';
        await t.stripeCredits.sync(t.customer);
        expect(await t.balance()).toBe(0);
      },
    );

    it.each(['before', 'after'])(
      'brings it back on a refund, if the chargeback came %s the plan',
      async (when) => {
        const intent = await spendPacks();
        if (when === 'before') chargeBack(intent);
        await t.deliver();
        const subscription = await subscribe();
        if (when === 'after') chargeBack(intent);
        expect([await settled(), await undo(subscription)]).toEqual([1000, -4000]);
      },
    );
  });

  describe('for a period', () => {
    it('leaves a debt after a chargeback, with no alarm, until an appeal is won', async () => {
      const subscription = await subscribe();
      await t.spend(5000);
      t.buy();
      await t.credits.setControls(t.user, { lowBalance: 100 });
      await t.deliver();
      const onLow = jest.fn();
      t.app.get(EventEmitter2).once(CreditsLow.event, onLow);
      const dispute = chargeBack(feeOf(subscription));
      t.payments.decide(dispute, 'appeal_under_review');
      expect([await settled(), await t.isFrozen()]).toEqual([-4000, true]);
      t.payments.decide(dispute, 'won');
      expect([await settled(), onLow.mock.calls]).toEqual([1000, []]);
    });

    it.each([
      ['a chargeback', 0, 5000],
      ['a chargeback', 4000, 1000],
      ['a refund', 0, 5000],
      ['a refund', 4000, 5000],
    ])('that is over, %s after %i were spent leaves %i', async (how, spent, left) => {
      const subscription = await subscribe();
      if (spent) await t.spend(spent);
      t.at('2030-05-02');
      await t.hint();
      if (how === 'a refund') t.payments.refund(feeOf(subscription, 0));
      else chargeBack(feeOf(subscription, 0));
      expect(await settled()).toBe(left);
    });

    it.each([
      [0, 1000],
      [1, 400],
    ])(
      'follows a renewal that wrote no entry: losing invoice %i leaves %i',
      async (index, left) => {
        const subscription = await subscribe('basic');
        t.at('2030-05-02');
        await t.spend(600);
        t.at('2030-06-02');
        chargeBack(feeOf(subscription, index));
        expect(await settled()).toBe(left);
      },
    );

    it('takes nothing for rolled-over credit that has since been withdrawn', async () => {
      const subscription = await subscribe();
      t.at('2030-05-02');
      await t.hint();
      for (const index of [1, 0]) chargeBack(feeOf(subscription, index));
      expect(await settled()).toBe(0);
    });

    it('takes back what an upgrade gave if that is charged back later', async () => {
      const subscription = await subscribe('basic');
      t.subscriptions.change(subscription, { quantity: 3 });
      await t.hint();
      await t.spend(3000);
      t.at('2030-05-02');
      await t.hint();
      chargeBack(feeOf(subscription, 1));
      expect(await settled()).toBe(1000);
    });
  });

  describe('for a customer who leaves and comes back', () => {
    async function comeBack(first: Subscription) {
      t.subscriptions.cancel(first);
      await t.hint();
      t.at('2030-07-01');
      t.invoices.balances.clear();
      await subscribe('basic');
      return settled();
    }

    it.each([
      [3000, 1000],
      [3400, 600],
    ])('counts each plan at its own price: spending %i leaves %i', async (spent, left) => {
      const first = await subscribe('basic');
      t.subscriptions.change(first, { price: 'value' });
      await t.hint();
      await t.spend(spent);
      t.at('2030-04-16');
      t.subscriptions.change(first, { price: 'basic' });
      await t.hint();
      expect(await comeBack(first)).toBe(left);
    });

    it.each([
      ['2030-04-20', -1500],
      ['2030-06-10', -1100],
      ['2031-06-10', 1000],
    ])(
      'takes nothing that the free plan has withheld: on %s, that leaves %i',
      async (day, left) => {
        const withFree = await t.another();
        const first = await subscribe();
        await t.spend(5000);
        t.at('2030-04-16');
        t.subscriptions.cancel(first, { prorate: true, invoiceNow: true });
        await t.hint(withFree);
        t.at(day);
        const unwithheld = await t.balance();
        if (unwithheld) await t.spend(unwithheld);
        t.invoices.balances.clear();
        t.subscriptions.start(t.customer, 'basic');
        await t.hint(withFree);
        expect(await t.balance()).toBe(left);
      },
    );

    it('takes nothing for the credited time of another item', async () => {
      const first = await subscribe('basic');
      t.subscriptions.change(first, { item: 1, price: 'newsletter', quantity: 5 });
      t.at('2030-05-02');
      await t.hint();
      await t.spend(1000);
      t.subscriptions.change(first, { item: 1, quantity: 1 });
      expect(await comeBack(first)).toBe(1000);
    });

    it('takes nothing for a refund of the period with which they left', async () => {
      const first = await subscribe('basic');
      await t.spend(1000);
      t.subscriptions.cancelAtPeriodEnd(first);
      await t.hint();
      t.at('2030-07-01');
      await subscribe('basic');
      t.payments.refund(feeOf(first));
      expect(await settled()).toBe(1000);
    });
  });

  describe('once it has been deducted', () => {
    async function loseApril() {
      const subscription = await subscribe('basic');
      await t.spend(1000);
      t.at('2030-05-02');
      const dispute = chargeBack(feeOf(subscription, 0));
      expect(await settled()).toBe(0);
      return dispute;
    }

    it('is there once after a failure, two instances at once, a freeze and a limit', async () => {
      const subscription = await subscribe('basic');
      await t.spend(1000);
      await t.credits.setLimit(t.user, { amount: 1, every: 'month' });
      await t.ledger.freeze(t.user);
      const other = await t.another({ free: undefined });
      const dispute = chargeBack(feeOf(subscription));
      const event = t.take().at(-1)!;
      const race = async () => {
        const answers = await Promise.all([t, other, t, other].map((it) => it.send(event)));
        return [...new Set(answers), await t.balance()];
      };
      // The period has been withdrawn by then.
      jest.spyOn(t.app.get(LedgerFacts), 'collect').mockRejectedValueOnce(new Error('Cut off'));
      expect([await t.send(event), await race()]).toEqual([500, [200, -1000]]);
      t.payments.decide(dispute, 'won');
      expect(await race()).toEqual([200, 0]);
    });

    it.each([400, 1000])('is refunded only once, if staff have refunded %i', async (amount) => {
      const dispute = await loseApril();
      const deduct = await t.credits.query(t.user).where('kind', 'deduct').first();
      await t.credits.refund(t.user, deduct!.id, { amount });
      await t.stripeCredits.sync(t.customer);
      expect(await t.balance()).toBe(amount);
      t.payments.decide(dispute, 'won');
      expect(await settled()).toBe(1000);
    });

    it.each([
      [100, 1000],
      [500, 0],
    ])('stays so behind %i later payments, and an appeal leaves %i', async (payments, left) => {
      const dispute = await loseApril();
      for (let n = 0; n < payments; n++) t.payments.charge({ amount: 1, customer: t.customer });
      t.payments.decide(dispute, 'lost');
      await t.hint();
      expect(await t.balance()).toBe(0);
      t.payments.decide(dispute, 'won');
      await t.hint();
      expect(await t.balance()).toBe(left);
    });

    it.each([
      [0, '2030-04-01', -3000],
      [1, '2030-05-02', 1000],
    ])(
      'stays so for invoice %i on %s, once that is too far back to read',
      async (index, day, left) => {
        const subscription = await subscribe('basic');
        t.subscriptions.change(subscription, { quantity: 3 });
        await t.hint();
        await t.spend(3000);
        t.at(day);
        const dispute = chargeBack(feeOf(subscription, index));
        expect(await settled()).toBe(left);
        for (let n = 0; n < 500; n++) t.payments.charge({ amount: 1, customer: t.customer });
        t.payments.decide(dispute, 'lost');
        await t.hint();
        expect(await t.balance()).toBe(left);
      },
    );

    it.each(['payments', 'invoices'])(
      'stays so for a period that lost money paid for, once that money is behind too many %s',
      async (what) => {
        const first = await subscribe();
        t.subscriptions.cancel(first, { prorate: true, invoiceNow: true });
        await t.hint();
        const second = await subscribe('basic');
        await t.spend(1000);
        t.subscriptions.cancel(second);
        const dispute = chargeBack(feeOf(first, 0));
        expect(await settled()).toBe(-1000);
        if (what === 'payments') {
          for (let n = 0; n < 500; n++) t.payments.charge({ amount: 1, customer: t.customer });
        }
        // The first subscription's two invoices leave the last hundred one after the other.
        for (let n = 0; n < (what === 'invoices' ? 99 : 1); n++) {
          if (what === 'invoices') t.subscriptions.start(t.customer, 'newsletter');
          if (n > 0 && n < 97) continue;
          t.payments.decide(dispute, 'lost');
          await t.hint();
          expect([n, await t.balance()]).toEqual([n, -1000]);
        }
      },
    );
  });

  describe('for a customer with 100 cents of credit from before their last hundred invoices', () => {
    beforeEach(() => {
      for (let n = 0; n < 51; n++) {
        const subscription = t.subscriptions.start(t.customer, 'newsletter');
        t.subscriptions.cancel(subscription, { prorate: true, invoiceNow: true });
      }
    });

    it('takes back credited time', async () => {
      const first = await subscribe();
      await t.spend(5000);
      t.at('2030-04-16');
      await subscribe('basic');
      t.subscriptions.cancel(first, { prorate: true, invoiceNow: true });
      expect(await settled()).toBe(-1500);
    });

    it('takes back an upgrade that is charged back', async () => {
      const subscription = await subscribe('basic');
      t.subscriptions.change(subscription, { quantity: 10 });
      await t.hint();
      await t.spend(10_000);
      t.at('2030-05-02');
      t.subscriptions.cancel(subscription);
      chargeBack(feeOf(subscription, 1));
      expect(await settled()).toBe(-9000);
    });

    it('refunds all but what that credit bought, if an appeal is won', async () => {
      const subscription = await subscribe();
      await t.spend(5000);
      const dispute = chargeBack(feeOf(subscription));
      expect(await settled()).toBe(-5000);
      t.payments.decide(dispute, 'won');
      expect(await settled()).toBe(-100);
    });
  });

  describe('for a customer who pays', () => {
    it('takes nothing while a renewal is a draft, is being collected or is paid outside Stripe', async () => {
      const subscription = await subscribe();
      t.at('2030-05-01T00:30:00');
      await t.spend(7000);
      const invoice = t.invoices.of(subscription).at(-1)!;
      for (const status of ['draft', 'open', 'paid'] as const) {
        Object.assign(invoice, { status, attempt_count: status === 'draft' ? 0 : 1 });
        await t.stripeCredits.sync(t.customer);
        expect(await t.balance()).toBe(500);
      }
      t.at('2030-06-02');
      t.payments.refund(feeOf(subscription, 0), 4999);
      expect(await settled()).toBe(5500);
    });
  });

  describe('for an owner who has gone', () => {
    it('is booked or let go, although the application no longer knows them', async () => {
      const subscription = await subscribe();
      const [booked, erased] = [t.buy(), t.buy()];
      await t.deliver();
      await t.spend(7000);
      await t.ledger.close(t.user);
      const later = await t.another({ owner: () => null });
      t.subscriptions.cancel(subscription);
      t.payments.refund(feeOf(subscription));
      t.payments.refund(booked.payment_intent);
      await t.deliver(later);
      expect(await t.balance()).toBe(-1000);
      await t.ledger.erase(t.user);
      t.payments.refund(erased.payment_intent);
      await t.deliver(later);
      expect(t.logged.at(-1)).toContain(`${erased.payment_intent as string} is not booked`);
    });

    it('is reported if a closed owner pays, until their subscription is cancelled', async () => {
      await t.ledger.close(t.user);
      const subscription = t.subscriptions.start(t.customer, 'pro');
      const event = t.take().at(-1)!;
      expect(await t.send(event)).toBe(500);
      t.subscriptions.cancel(subscription);
      expect(await t.send(event)).toBe(200);
      t.buy();
      await t.deliver();
      expect(t.logged).toEqual([
        expect.stringContaining(`${subscription.id} bills an owner who is closed`),
        expect.stringContaining('is booked for a closed owner'),
      ]);
    });

    it.each([
      [400, 'resource_missing', 'customer', 200],
      [404, 'resource_missing', undefined, 500],
      [403, 'more_permissions_required', undefined, 500],
    ])('takes %i %s of %s for a deleted customer: %i', async (status, code, param, answer) => {
      t.subscriptions.cancel(await subscribe());
      t.fake.intercept = ({ pathname }) => {
        if (pathname === '/v1/invoiceitems') throw new StripeRefusal(status, code, 'No', { param });
      };
      expect(await t.send(t.take().at(-1)!)).toBe(answer);
    });
  });
});
