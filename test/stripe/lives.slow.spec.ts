import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { ref } from 'nestjs-cashflow';
import { type FakeEvent, StripeRefusal } from '../../sample-app/src/stripe/fake/store';
import { twoEngines } from '../support/engines';
import { propertyRuns } from '../support/property-runs';
import { Life, PRORATIONS, stepsOf, sum } from './lives';
import { START, useShop } from './shop';

const ANY_STEPS = stepsOf(
  [
    ...([
      'buy',
      'buy',
      'arrive',
      'topUp',
      'refund',
      'refund',
      'failRefund',
      'dispute',
      'decide',
      'decide',
    ] as const),
    ...([
      'subscribe',
      'trial',
      'change',
      'change',
      'change',
      'giveNotice',
      'subscribeAgain',
      'cancel',
      'loseCard',
      'payUp',
    ] as const),
  ],
  14,
);
const PORTAL_STEPS = stepsOf(
  [
    'subscribe',
    'change',
    'change',
    'change',
    'change',
    'giveNotice',
    'subscribeAgain',
    'cancel',
    'loseCard',
    'payUp',
    'payUp',
  ],
  14,
);

const RETURN_STEPS = stepsOf(
  [
    'subscribeAgain',
    'subscribeAgain',
    'subscribeAgain',
    'refundSecond',
    'refundSecond',
    'topUp',
    'topUp',
    'chargeBack',
    'chargeBack',
    'giveNotice',
    'cancel',
    'loseCard',
    'payUp',
  ],
  14,
);

/** Numbers from 0 to 1 that a seed repeats. */
function randomOf(seed: number) {
  const numbers = fc.sample(fc.noBias(fc.nat(999)), { seed, numRuns: 997 });
  let index = 0;
  return () => numbers[index++ % numbers.length]! / 1000;
}

describe.each(twoEngines)("customers' lives at Stripe, on $name", (engine) => {
  const t = useShop(engine);
  let lives = 0;

  function newLife(proration?: (typeof PRORATIONS)[number]) {
    const { store } = t.fake;
    for (const [id, { object }] of store.objects) if (object !== 'price') store.objects.delete(id);
    t.take();
    t.fake.intercept = undefined;
    t.clock.set(START);
    return new Life(t.fake, t.clock, `${t.customer}_${++lives}`, proration);
  }

  async function walletOf(type: string, { customer }: Life) {
    const { balance, allowances, grants } = await t.credits.summary(ref(type, customer));
    const packs = grants
      .filter(({ allowance }) => !allowance)
      .reduce((all, it) => all + it.remaining, 0);
    const freezes = (await t.ledger.freezes(ref(type, customer))).toSorted();
    const { amount, every, rollover, renewsAt, endsAt } = allowances[0] ?? {};
    // The free plan keeps the dates that it has.
    const terms = { amount, every, rollover, endsAt, renewsAt: amount === 200 ? null : renewsAt };
    return { balance, packs: Math.round(packs * 100), freezes, terms };
  }

  it('end as if each event had come once and in order, whatever befell them and the calls', async () => {
    const instances = [t, await t.another({}, { platform: 'fastify' })];
    const orderly = await t.another({ owner: ({ customerId }) => ref('orderly', customerId!) });

    const property = fc.asyncProperty(
      ANY_STEPS,
      fc.constantFrom('often', 'once', 'never'),
      fc.nat(),
      async (steps, syncs, seed) => {
        const syncsOften = syncs === 'often';
        const [life, random] = [newLife(), randomOf(seed)];
        const anyInstance = () => instances[random() < 0.5 ? 0 : 1]!;
        const waiting: FakeEvent[] = [];

        /** Events race each other and the deed, while Stripe is slow, fails and limits the rate. */
        async function happen(deed: () => unknown) {
          t.fake.intercept = async () => {
            const luck = random();
            if (luck < 0.04)
              throw new StripeRefusal(luck < 0.02 ? 429 : 500, 'rate_limit', 'Not now');
            if (luck > 0.8) await sleep(random() * 8);
          };
          const sendSome = () =>
            waiting.splice(0).flatMap((event) => {
              const [luck, order] = [random(), random()];
              // Only sync can make up for an event that is lost.
              if (luck < 0.3 || (luck > 0.6 && syncs === 'never')) waiting.push(event);
              if (luck < 0.2 || luck > 0.6) return [];
              return sleep(order * 5).then(async () => {
                if ((await anyInstance().send(event)) !== 200) waiting.push(event);
              });
            });
          const early = sendSome();
          if (early.length > 0) await sleep(random() * 25);
          deed();
          const events = t.take();
          waiting.push(...events);
          await Promise.all([...early, ...sendSome()]);
          if (syncsOften) await sync();
          t.fake.intercept = undefined;
          for (const event of events) await orderly.stripeCredits.handle(event);
        }

        /** The first try may fail halfway. */
        async function sync() {
          await anyInstance()
            .stripeCredits.sync(life.customer)
            .catch((error: Error) => {
              expect(error.message).toContain('Not now');
              t.fake.intercept = undefined;
              return anyInstance().stripeCredits.sync(life.customer);
            });
        }

        for (const { hours, deed, n } of steps) {
          await life.wait(hours, () => happen(() => undefined));
          await happen(() => life.deeds[deed](n));
          if (!syncsOften) continue;
          // Each change was handled in its own instant, so even the shares agree.
          const wallet = await walletOf('orderly', life);
          const own = await walletOf('user', life);
          expect({ ...own, balance: 0, packs: 0 }).toEqual({ ...wallet, balance: 0, packs: 0 });
          expect(own.balance).toBeCloseTo(wallet.balance, 1);
          if (wallet.freezes.length > 0 || wallet.balance < 1 || random() < 0.5) continue;
          const amount = Math.floor(Math.min(wallet.balance, own.balance) * random()) || 0.01;
          for (const type of ['user', 'orderly'])
            await t.credits.deduct(ref(type, life.customer), amount);
        }

        await life.wait(1, () => happen(() => undefined));
        await happen(life.deeds.payUp);
        if (syncs !== 'never') await sync();
        else await Promise.all(waiting.map((event) => t.deliver(anyInstance(), [event])));
        const own = await walletOf('user', life);
        const wallet = await walletOf('orderly', life);
        expect([own.terms, own.freezes]).toEqual([wallet.terms, wallet.freezes]);
        const open = life.disputes.filter(({ status }) => !['won', 'lost'].includes(status));
        expect(own.freezes).toEqual(open.map(({ id }) => id).sort());
        if (syncsOften) return;

        // Nothing was spent, so each pack is worth the share of its money that has not gone back.
        const hundredths = life.purchases.map(({ intent, credits, amount }) => {
          const lost = life.disputes.filter(
            (it) => it.payment_intent === intent && /lost|appeal/.test(it.status),
          );
          const kept = Math.max(amount - sum([...life.refundsOf(intent), ...lost]), 0);
          return {
            amount: amount === 0 ? credits * 100 : Math.ceil((credits * 100 * kept) / amount),
          };
        });
        expect([own.packs, wallet.packs]).toEqual([sum(hundredths), sum(hundredths)]);
      },
    );
    await fc.assert(property, { ...propertyRuns(8), endOnFailure: true });
  }, 3_600_000);

  it.each([
    ['changes in the portal', PORTAL_STEPS],
    ['second subscriptions, packs and chargebacks', RETURN_STEPS],
  ])(
    'never have more than they have paid for and kept paying for, through %s',
    async (_, anySteps) => {
      const withoutFree = await t.another({ free: undefined });

      const property = fc.asyncProperty(
        anySteps,
        fc.constantFrom(...PRORATIONS),
        fc.boolean(),
        async (steps, proration, hasFree) => {
          const { stripeCredits } = hasFree ? t : withoutFree;
          const life = newLife(proration);
          const user = ref('user', life.customer);
          let [spent, slack, deferred] = [0, 0, 0];

          /** The customer spends all that they can, except in the hour that Stripe takes to collect a renewal. */
          async function spendAll() {
            if (t.take().length > 0) await stripeCredits.sync(life.customer);
            if (life.isCollecting) return;
            const { balance, allowances } = await t.credits.summary(user);
            if (balance > 0) spent += (await t.credits.deduct(user, balance)).amount;
            // A credit costs a cent in every pack and plan. So what was spent beyond the money must be a debt.
            const debt = Math.max(-balance, 0);
            // If lost money has paid a part of a period, the plan is lowered, and the excess comes off later periods.
            if (life.disputes.length > 0 && life.invoices.some((it) => it.starting_balance! < 0)) {
              deferred = Math.max(deferred, ...allowances.map((it) => it.used - it.amount));
            }
            expect(spent - debt - deferred).toBeLessThanOrEqual(life.kept + slack);
            // With one subscription that is paid up, time that was credited comes off later periods instead.
            const isProrated = proration !== 'none' || steps.some(({ deed }) => deed === 'change');
            const isInOrder =
              life.subscriptions.length < 2 && life.invoices.every((it) => it.status !== 'open');
            const mayBeCredited = isProrated && !isInOrder;
            if (life.refunds.length + life.disputes.length === 0 && !mayBeCredited)
              expect(debt).toBe(0);
          }

          for (const { hours, deed, n } of [
            ...steps,
            { hours: 1500, deed: 'payUp', n: 0 } as const,
          ]) {
            // The free plan gives 200 in each month that it touches.
            if (hasFree) slack += 200 * Math.ceil(1 + hours / 672);
            await life.wait(hours, spendAll);
            await spendAll();
            // Stripe rounds each proration to a cent. It credits a year by the day, and months differ in length.
            const { price, quantity = 0 } = life.live?.items.data[0] ?? {};
            slack += 2 + (price?.lookup_key === 'pro_yearly' ? 300 * quantity : 0);
            life.deeds[deed](n);
            await spendAll();
          }
        },
      );
      await fc.assert(property, { ...propertyRuns(20), endOnFailure: true });
    },
    3_600_000,
  );
});
