/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- a page's code has no types until it is written out */
import { StripeCredits } from 'nestjs-cashflow/stripe';
import type { Subscription } from '../../sample-app/src/stripe/fake/subscriptions';
import { times } from '../support/outcomes';
import { useStripePage } from './stripe-page';
import { aside, inEveryOrder, overtakenAtEachAwait } from './trials';
import { type Story, trials, trialsInOrder, untried } from './trials';

const PAGE = 'docs/guides/plans.md';

describe('the guide to plans', () => {
  const t = useStripePage(PAGE);

  describe('with Stripe', () => {
    const billing = () => t.get('BillingService');
    const subscriptions = () => t.fake.store.all<Subscription>('subscription');
    beforeAll(() => {
      t.fake.payments.addPrice('basic_monthly', 1000, { interval: 'month' });
      t.fake.payments.addPrice('pro_monthly', 4000, { interval: 'month' });
    });

    const pay = (url: string) => t.fake.subscriptions.complete(url);
    const sync = () => t.app.get(StripeCredits, { strict: false }).sync(t.customer);
    const subscribe = (price: string): Promise<string> =>
      billing().subscribe(t.id, t.customer, t.fake.payments.price(price).id);

    it('has the figures of its table', async () => {
      const { payments, subscriptions: stripe } = t.fake;
      const subscription = () => subscriptions()[0]!;
      await t.followTable(0, [
        () =>
          billing()
            .welcome(t.id)
            .then(() => t.credits.deduct(t.user, 150)),
        () => subscribe('basic_monthly').then(pay),
        async () => {
          t.clock.set('2030-04-16');
          await billing().welcome(t.id);
          stripe.change(subscription(), { price: 'pro_monthly' });
        },
        () => t.clock.set('2030-05-01'),
        () => [payments.declined.add(t.customer), t.clock.set('2030-05-02')],
        () => [payments.declined.clear(), stripe.pay(subscription())],
        async () => {
          stripe.cancelAtPeriodEnd(subscription());
          await t.deliver();
          t.clock.set('2030-06-01');
        },
      ]);
    });

    it('sells no second subscription, but a new one after the first has ended', async () => {
      await subscribe('basic_monthly').then(pay);
      await expect(subscribe('pro_monthly')).rejects.toMatchObject({ status: 409 });
      t.fake.subscriptions.cancelAtPeriodEnd(subscriptions()[0]!);
      t.clock.set('2030-05-01');
      t.fake.subscriptions.catchUp();
      await subscribe('pro_monthly').then(pay);
      expect(subscriptions().map(({ status }) => status)).toEqual(['canceled', 'active']);
    });

    /** A user who pays on every page that they are sent to, either at once or in the end. */
    const tabs =
      (paysAtOnce: boolean): Story =>
      () => {
        t.reset();
        const urls: string[] = [];
        async function click() {
          try {
            urls.push(await subscribe('pro_monthly'));
          } catch (error) {
            // The second of two clicks may find a plan, or an older page that the first has closed.
            if (!/a plan already|not open/.test((error as Error).message)) throw error;
            if (subscriptions().length === 0) await click();
          }
          if (paysAtOnce && urls.filter(pay).length > 0) await sync();
        }
        async function read() {
          urls.forEach(pay);
          return [subscriptions().length, await t.balance()];
        }
        return { steps: [() => billing().welcome(t.id), click, click], read };
      };

    it.each(trials)('bills a user with several tabs once %s', async (_, trial) => {
      // No webhook has come yet, so they still have the free plan.
      expect(await trial(tabs(false))).toEqual([1, 200]);
    });

    it('lets no late welcome or click replace a paid plan', async () => {
      // The 200 of the free plan roll over.
      expect(await inEveryOrder(tabs(true))).toEqual([1, 5200]);
      expect(await overtakenAtEachAwait(tabs(true))).toEqual([1, 5200]);
    });
  });

  describe('with another provider', () => {
    const plans = () => t.get('PlansService');
    let subscription: object | null;
    beforeEach(() => {
      jest
        .spyOn(t.get('Subscriptions'), 'find')
        .mockImplementation(() => Promise.resolve(subscription));
    });

    const status = async () => {
      const [plan] = (await t.credits.summary(t.user)).allowances;
      return [plan?.remaining, await plans().overage(t.id)];
    };
    const paying = (plan: string, more: object = {}) => ({
      plan,
      next: plan,
      since: new Date('2030-04-01'),
      beganOnCredit: false,
      ...more,
    });
    const webhook = () => plans().follow(t.id);
    const follow = (now: object | null) => ((subscription = now), webhook());
    const spend = (amount: number) => t.credits.deduct(t.user, amount);
    const at = (date: string, now: object | null) =>
      aside(() => [t.clock.set(date), (subscription = now)]);

    it('has the figures of its table', () =>
      t.followTable(
        1,
        [
          () => follow(paying('free')).then(() => spend(150)),
          () => follow(paying('pro')),
          () => t.clock.set('2030-05-01'),
          () => spend(7800),
          () => (t.clock.set('2030-06-01'), webhook()),
          () => Promise.all(times(2, () => plans().invoicePaid(t.id, 300, 'a'))),
          () => follow(paying('pro', { next: 'free' })),
          () => t.clock.set('2030-07-01'),
        ],
        status,
      ));

    it.each(trialsInOrder)(
      'gives 5,000 to a user who spends 5,000, ends on 10 January and is back on the 20th, %s',
      async (_, trial) => {
        const since = (date: string) => at(date, paying('pro', { since: new Date(date) }));
        const end = await trial(() => {
          t.reset();
          const steps = [
            ...[since('2031-01-01'), webhook, aside(() => spend(5000))],
            ...[at('2031-01-10', null), webhook],
            ...[since('2031-01-20'), webhook, aside(() => spend(1)), webhook],
          ];
          return { steps, read: status };
        });
        expect(end).toEqual([4999, 0]);
      },
    );

    describe.each(trials)('%s', (_, trial) => {
      it.each([
        ['an upgrade with notice', paying('pro', { next: null }), [5000, 0, 0]],
        ['a downgrade', paying('pro', { next: 'free' }), [5000, 200, 0]],
        ['an upgrade that is still to be paid', paying('free', { next: 'pro' }), [200, 200, 0]],
        ['a failed payment', null, [0, 0, 0]],
      ])("ends on the provider's state after %s", async (_, last, expected) => {
        const read = async () => [
          await t.balance(),
          await t.credits.balanceAt(t.user, '2030-05-01'),
          (await t.credits.summary(t.user)).controls.overdraftLimit,
        ];
        const end = await trial(() => {
          t.reset();
          const first = paying(last ? 'free' : 'pro');
          return {
            steps: [at('2030-04-01', first), webhook, at('2030-04-01', last), webhook],
            read,
          };
        });
        expect(end).toEqual(expected);
      });
    });

    it.each(trials)('clears the overage of each invoice once %s', async (_, trial) => {
      const end = await trial(async () => {
        t.reset();
        await follow(paying('pro'));
        await spend(5300.1);
        t.clock.set('2030-05-01');
        const paid = (amount: number) => () => plans().invoicePaid(t.id, amount, `in_${amount}`);
        return {
          steps: [paid(100), paid(200), paid(0), () => plans().overage(t.id)],
          read: status,
        };
      });
      expect(end).toEqual([5000, 0.1]);
    });

    it('stops at the end of the overage, which bought credit pays and switching keeps', async () => {
      await follow(paying('pro'));
      await spend(6000);
      await expect(spend(1)).rejects.toMatchObject({ status: 402 });
      await t.credits.add(t.user, 400);
      t.clock.set('2030-05-01');
      await follow(paying('free'));
      await follow(paying('pro'));
      expect(await status()).toEqual([5000, 600]);
    });

    it('counts no running work as overage', async () => {
      await follow(paying('pro'));
      await t.credits.hold(t.user, 5500);
      expect(await status()).toEqual([0, 0]);
    });

    it('counts all of the overage while running work holds credit of the plan', async () => {
      await follow(paying('pro'));
      await spend(5300);
      t.clock.set('2030-05-01');
      await t.credits.hold(t.user, 200);
      expect(await plans().overage(t.id)).toBe(300);
    });

    it('keeps earlier use if the new month is paid with credit for unused time', async () => {
      await follow(paying('pro'));
      await spend(5000);
      t.clock.set('2030-04-10');
      await follow(null);
      await follow(paying('pro', { since: t.clock.now(), beganOnCredit: true }));
      expect(await status()).toEqual([1500, 0]);
    });

    it('gives nothing more to a user who starts Free again and again', async () => {
      await follow(paying('free'));
      await spend(200);
      for (let count = 0; count < 3; count++) {
        t.clock.advance(1000);
        await follow(null);
        await follow(paying('free', { since: t.clock.now() }));
      }
      expect(await t.balance()).toBe(0);
    });

    it('gives back what was left once a failed payment is made up', async () => {
      await follow(paying('pro'));
      t.clock.set('2030-05-01');
      await spend(100);
      await follow(null);
      t.clock.set('2030-05-06');
      await follow(paying('pro'));
      expect(await status()).toEqual([7400, 0]);
    });

    it('prorates an upgrade', async () => {
      await follow(paying('free'));
      t.clock.set('2030-04-16');
      await follow(paying('pro'));
      await webhook();
      expect(await t.balance()).toBe(2600);
    });
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
