import { FakeStripe } from '../../sample-app/src/stripe/fake/fake-stripe';
import { sqlite } from '../support/engines';
import { openShop, type Shop } from './shop';

describe('Stripe in the sample app', () => {
  /** Keys of your own are hidden, so that no test can reach Stripe. */
  async function withShop(env: object, work: (shop: Shop, id: number) => Promise<void>) {
    const none = { STRIPE_SECRET_KEY: '', STRIPE_WEBHOOK_SECRET: '', STRIPE_API_URL: '' };
    const replaced = jest.replaceProperty(process, 'env', { ...process.env, ...none, ...env });
    const database = await sqlite.createDatabase();
    const shop = await openShop(database, { seed: false }).finally(() => replaced.restore());
    try {
      await work(shop, await shop.newUser());
    } finally {
      await shop.app.close();
      await database.drop();
    }
  }

  it('shows a purchase and a refund without keys', () =>
    withShop({}, async ({ post }, id) => {
      const refund = (amount: number) => post(`/users/${id}/purchases/latest/refunds`, { amount });
      await refund(1).expect(404);
      await post(`/users/${id}/purchases`, { quantity: 2 }).expect(201, {
        url: null,
        balance: 2000,
      });
      await refund(999).expect(201, { balance: 1000 });
      await refund(1000).expect(400);
    }));

  it('uses the keys that it is given, and waits for the webhook', async () => {
    const account = await FakeStripe.start(() => new Date());
    account.payments.addPrice('pack_1k', 500);
    const env = {
      STRIPE_SECRET_KEY: account.apiKey,
      STRIPE_WEBHOOK_SECRET: account.webhookSecret,
      STRIPE_API_URL: `http://127.0.0.1:${account.client().getApiField('port')}`,
    };
    await withShop(env, async ({ http, post, balanceOf }, id) => {
      await post(`/users/${id}/purchases`, { quantity: 1 }).expect(201, { url: null, balance: 0 });
      account.payments.complete(account.store.all('checkout.session')[0]!);
      const { body, headers } = account.sign(account.store.events.at(-1)!);
      await http.post('/webhooks/stripe').set(headers).send(body).expect(200);
      expect(await balanceOf(id)).toBe(1000);
    }).finally(() => account.close());
  });
});
