import { inspect } from 'node:util';
import { Module } from '@nestjs/common';
import { CashflowConfigurationException, InvalidInputException } from 'nestjs-cashflow';
import { CashflowStripeModule } from 'nestjs-cashflow/stripe';
import { LedgerFacts } from '../../lib/module/ledger-facts';
import { Settings } from '../../lib/stripe/settings';
import { StripeRefusal } from '../../sample-app/src/stripe/fake/store';
import { sqlite } from '../support/engines';
import { DAY, optionsFor, startInstance, useShop } from './shop';

const t = useShop(sqlite);

describe('the options of the Stripe module', () => {
  it('stop the boot with the cause if the price list is wrong', async () => {
    const boot = t.another({ prices: { pack: { credits: 1.5, wallet: 'images' } } });
    await expect(boot).rejects.toThrow(CashflowConfigurationException);
    await expect(boot).rejects.toThrow(/prices\["pack"\] is wrong. The credits must be a whole/);
  });

  it.each<[object, RegExp]>([
    [{ prices: {} }, /prices must list a price/],
    [{ prices: { a: 1000 } }, /"a".*either credits.*or allowance/],
    [{ prices: { a: { credits: 1, allowance: 1 } } }, /either credits/],
    [{ prices: { a: { credits: 0 } } }, /credits must be greater than zero/],
    [{ prices: { a: { credits: 1, expiresInDay: 3 } } }, /"expiresInDay" is not one of/],
    [{ prices: { a: { credits: 1, expiresInDays: 0 } } }, /expiresInDays must be a whole/],
    [{ prices: { a: { credits: 1, wallet: 'video' } } }, /one of default, images, not "video"/],
    [{ prices: { a: { allowance: 1, expiresInDays: 3 } } }, /"expiresInDays" is not one of/],
    [{ prices: { a: { allowance: 1, every: 'monthly' } } }, /every must be.*"monthly"/],
    [{ prices: { a: { allowance: 1, rollover: 1001 } } }, /at most 1,000 times/],
    [{ prices: { a: { allowance: 1, name: '' } } }, /name must be a non-empty/],
    [{ prices: { prod_1: { credits: 1 } } }, /a product's id/],
    [{ prices: { undefined: { credits: 1 } } }, /unset/],
    [{ free: { allowance: 1 } }, /free is wrong.*give it every/],
    [{ since: 'yesterday' }, /since is wrong/],
    [{ owner: undefined }, /owner must be a function/],
    [{ pastDue: 'spare' }, /pastDue must be/],
    [{ freezeOnDispute: 'no' }, /freezeOnDispute must be/],
    [{ price: {} }, /"price" is not one of/],
    [{ webhookSecret: undefined }, /webhookSecret must be/],
    [{ webhookSecret: 'whsec_abc\n' }, /^(?!.*abc).*without spaces/s],
    [{ stripe: 'sk_live_abc' }, /^(?!.*abc).*stripe must be a client/],
  ])('refuse %j', (options, message) => {
    const given = optionsFor(t.fake, options);
    expect(() => new Settings(given, t.app.get(LedgerFacts), true)).toThrow(message);
  });

  it('refuse a client on an API version from before the periods moved', async () => {
    const stripe = t.fake.client({ apiVersion: '2025-02-24.acacia' as never });
    await expect(t.another({ stripe })).rejects.toThrow(/2025-03-31.basil or later/);
  });

  it('can come from a factory, with a path of their own', async () => {
    @Module({ providers: [{ provide: 'FAKE', useValue: t.fake }], exports: ['FAKE'] })
    class FakeModule {}
    const options = { imports: [FakeModule], inject: ['FAKE'], useFactory: optionsFor };
    expect(() => CashflowStripeModule.forRootAsync({ ...options, path: ':any' })).toThrow(/path/);
    const own = await startInstance(
      t,
      CashflowStripeModule.forRootAsync({ ...options, path: 'a/b' }),
    );
    t.buy();
    const { status } = await own.post(t.fake.sign(t.take().at(-1)!), '/a/b');
    await own.app.close();
    expect([status, await t.balance()]).toEqual([200, 1000]);
  });

  it("serve no route with path: false, and leave handle() to the application's own", async () => {
    const own = await t.another({ path: false, webhookSecret: undefined });
    t.buy();
    const { body, headers } = t.fake.sign(t.take().at(-1)!);
    expect((await own.post({ body, headers })).status).toBe(404);
    const { webhooks } = t.fake.client();
    const event = webhooks.constructEvent(body, headers['stripe-signature']!, t.fake.webhookSecret);
    await own.stripeCredits.handle(event);
    expect(await t.balance()).toBe(1000);
  });
});

describe.each(['express', 'fastify'] as const)("Stripe's route on %s", (platform) => {
  it('takes only what is signed, and calls Stripe for nothing that is none of its business', async () => {
    const to = await t.another({}, { platform });
    t.buy();
    const event = t.take().at(-1)!;
    const { body, headers } = t.fake.sign(event);
    const thin = t.fake.sign({ object: 'v2.core.event', type: 'v1.billing.meter.no_meter_found' });
    const signedWith = (options: object) => ({
      ...headers,
      'stripe-signature': t.fake.client().webhooks.generateTestHeaderString({
        payload: body,
        secret: t.fake.webhookSecret,
        ...options,
      }),
    });
    const { calls } = t.fake;
    for (const [status, request] of [
      [400, { body, headers: { 'content-type': 'application/json' } }],
      [400, { body: body.replace('{', '{ '), headers }],
      [400, { body, headers: signedWith({ secret: 'whsec_other' }) }],
      [400, { body, headers: signedWith({ timestamp: Math.floor(Date.now() / 1000) - 600 }) }],
      [400, { body: 'text', headers: { ...headers, 'content-type': 'text/plain' } }],
      [400, { body: thin.body, headers }],
      [200, thin],
      [200, t.fake.sign({ ...event, account: 'acct_1' })],
      [200, t.fake.sign({ ...event, type: 'customer.created' })],
    ] as const) {
      expect([request, (await to.post(request)).status]).toEqual([request, status]);
    }
    expect([t.fake.calls, await t.balance(), to.logged]).toEqual([calls, 0, []]);
  });

  it('names rawBody: true in the log if it is missing', async () => {
    const to = await t.another({}, { platform, rawBody: false });
    t.buy();
    expect(await to.send(t.take().at(-1)!)).toBe(500);
    expect(to.logged).toEqual([expect.stringContaining('rawBody: true')]);
  });
});

describe("Stripe's events", () => {
  const statuses = async (to = t as Pick<typeof t, 'send'>) => [await to.send(t.take().at(-1)!)];

  it("are believed in nothing but their objects' ids", async () => {
    const session = t.payments.openSession({ customer: t.customer, lines: [{ price: 'pack' }] });
    const object = { ...session, status: 'complete', payment_status: 'paid' };
    expect(await t.send({ type: 'checkout.session.completed', data: { object } })).toBe(200);
    expect(await t.balance()).toBe(0);
  });

  it('get a 200 for an unknown price, and a 500 for a known one without an owner', async () => {
    const seen = [];
    for (const price of ['mug', 'pack']) {
      t.payments.buy({ customer: 'stranger', lines: [{ price }] });
      seen.push(...(await statuses()));
    }
    for (const price of ['newsletter', 'pro']) {
      t.subscriptions.start('stranger', price);
      seen.push(...(await statuses()));
    }
    expect(seen).toEqual([200, 500, 200, 500]);
    const line = expect.stringContaining('owner() gave no owner for stranger');
    expect(t.logged).toEqual([line, line]);
  });

  it("report a top-up with wrong metadata, which holds up none of the customer's other payments", async () => {
    const topUp = (metadata: Record<string, string>) =>
      t.payments.charge({ customer: t.customer, amount: 1000, metadata });
    topUp({ cashflow_price: 'constructor' });
    expect(await statuses()).toEqual([200]);
    topUp({ cashflow_price: 'pack', cashflow_quantity: '-1' });
    expect(await statuses()).toEqual([500]);
    expect(t.logged).toEqual([
      expect.stringContaining('no pack of the list'),
      expect.stringContaining('cashflow_quantity'),
    ]);
    t.buy();
    await expect(t.stripeCredits.sync(t.customer)).rejects.toThrow('cashflow_quantity');
    expect(await t.balance()).toBe(1000);
  });

  it('get a 500 when Stripe, the ledger or owner() fails, with no secret in the log or the answer', async () => {
    const { apiKey, webhookSecret } = t.fake;
    const session = t.buy();
    const { client_secret } = t.fake.store.get<{ id: string; client_secret: string }>(
      session.payment_intent,
    );
    const leak = `Invalid API Key provided: ${apiKey} ${webhookSecret} ${client_secret}`;
    const request = t.fake.sign(t.take().at(-1)!);
    const answers = [];
    for (const status of [401, 429, 500]) {
      t.fake.intercept = () => Promise.reject(new StripeRefusal(status, 'refused', leak));
      answers.push(await t.post(request));
    }
    t.fake.intercept = undefined;
    const [settings, credits] = [t.app.get(Settings), t.credits];
    jest.spyOn(settings, 'owner').mockRejectedValueOnce(new Error(leak));
    answers.push(await t.post(request));
    jest.spyOn(credits, 'wallet').mockImplementationOnce(() => {
      throw new InvalidInputException(leak);
    });
    answers.push(await t.post(request));

    expect(answers.map(({ status }) => status)).toEqual([500, 500, 500, 500, 500]);
    expect(t.logged).toEqual(Array(5).fill(expect.stringContaining('Invalid API Key')));
    const shown = inspect([answers, t.logged, t.stripeCredits], { depth: 5 });
    for (const secret of [apiKey, webhookSecret, client_secret])
      expect(shown).not.toContain(secret);
    expect([(await t.post(request)).status, await t.balance()]).toEqual([200, 1000]);
  });

  it('end on the truth when a slow handler writes an old state last', async () => {
    const dispute = t.payments.dispute(t.buy().payment_intent);
    const subscription = t.subscriptions.start(t.customer, 'pro');
    const stale = t.take();
    const overtake = async (type: string, path: string, change: () => void) => {
      t.fake.intercept = async ({ pathname }) => {
        if (pathname !== path) return;
        t.fake.intercept = undefined;
        change();
        await t.deliver();
      };
      await t.deliver(t, [stale.find((it) => it.type === type)!]);
      expect(t.fake.intercept).toBeUndefined();
    };
    await overtake('invoice.paid', '/v1/invoices', () => t.subscriptions.cancel(subscription));
    await overtake('charge.dispute.created', '/v1/disputes', () =>
      t.payments.decide(dispute, 'won'),
    );
    expect([await t.balance(), await t.isFrozen()]).toEqual([1200, false]);
  });

  it('get a 500 rather than an endless loop while Stripe keeps changing', async () => {
    const { payment_intent: intent } = t.buy();
    t.fake.intercept = () => t.payments.refund(intent, 1);
    expect(await statuses()).toEqual([500]);
    expect(t.logged).toEqual([expect.stringContaining('kept changing')]);
  });

  it('cost no more calls after a long history than after a short one', async () => {
    const subscription = t.subscriptions.start(t.customer, 'basic');
    const callsAfter = async (rounds: number) => {
      const calls: number[] = [];
      const measure = async () => {
        const before = t.fake.calls;
        await t.hint();
        calls.push(t.fake.calls - before);
      };
      for (let round = 0; round < rounds; round++) {
        t.clock.advance(DAY / 24);
        t.payments.refund(t.buy().payment_intent, 100);
        t.subscriptions.cancel(t.subscriptions.start(t.customer, 'pro'));
        t.subscriptions.change(subscription, { quantity: subscription.items.data[0].quantity + 1 });
      }
      await measure();
      t.payments.refund(t.buy().payment_intent, 100);
      await measure();
      return calls;
    };
    expect(await callsAfter(1)).toEqual([24, 10]);
    // It takes one more page each of subscriptions and invoices to find the live one and its period's first,
    // and one more of payments to find those of the invoices.
    expect(await callsAfter(110)).toEqual([31, 10]);
    expect(await callsAfter(250)).toEqual([31, 10]);
    expect(await t.plan()).toMatchObject({ amount: 362_000 });
  });

  it('can be made up for by sync, in a few calls if nothing was missed', async () => {
    for (let count = 0; count < 20; count++) t.buy();
    await t.stripeCredits.sync(t.customer);
    const { calls } = t.fake;
    await t.stripeCredits.sync(t.customer);
    expect([await t.balance(), t.fake.calls - calls]).toEqual([20_000, 3]);
    await expect(t.stripeCredits.sync(undefined as never)).rejects.toThrow(InvalidInputException);
  });
});
