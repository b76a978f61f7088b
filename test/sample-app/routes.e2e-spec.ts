import { Logger } from '@nestjs/common';
import { ref } from 'nestjs-cashflow';
import { Clock } from '../../sample-app/src/common/clock';
import { twoEngines, type TestDatabase } from '../support/engines';
import { openShop, type Shop } from './shop';

describe.each(twoEngines)('the sample app on $name', (engine) => {
  let database: TestDatabase;
  let shop: Shop;

  beforeAll(async () => {
    delete process.env.CONSOLE_PASSWORD;
    database = await engine.createDatabase();
    shop = await openShop(database);
  });
  afterAll(async () => {
    await shop?.app.close();
    await database.drop();
  });
  afterEach(() => {
    jest.restoreAllMocks();
    shop.app.get(Clock).pin();
  });

  describe('users', () => {
    it('lists them with their balances', async () => {
      const id = await shop.newUser(12.5);
      expect((await shop.read('/users'))[0]).toEqual({
        id,
        name: 'Test user',
        email: null,
        balance: 12.5,
      });
    });

    it('gives each its own id when they come together', async () => {
      const ids = await Promise.all(Array.from({ length: 12 }, () => shop.newUser()));
      expect(new Set(ids).size).toBe(12);
    });

    it.each(['999', 'abc', '-1', '1.5', '99999999999999999999'])('has no user %s', async (id) => {
      await shop.http.get(`/users/${id}/credits`).expect(404);
    });

    it.each([
      {},
      { name: '' },
      { name: 'a\u0000' },
      { name: 'a', id: 1 },
      { name: 'a', email: 'a' },
    ])('refuses the user %j', async (body) => void (await shop.post('/users', body).expect(400)));
  });

  describe('credits', () => {
    it('adds, deducts, transfers and refunds', async () => {
      const [id, recipientId] = [await shop.newUser(100), await shop.newUser()];
      const path = `/users/${id}/credits`;
      const { body: spent } = await shop.post(`${path}/deduct`, { amount: 30.1 }).expect(201);
      await shop.post(`${path}/transfer`, { recipientId, amount: 20 }).expect(201);
      await shop.http.get(path).expect(200, { balance: 49.9 });
      await shop.post(`${path}/refund`, { creditId: spent.id, amount: 30.1 }).expect(201);
      await shop.post(`${path}/refund`, { creditId: spent.id }).expect(409);
      expect([await shop.balanceOf(id), await shop.balanceOf(recipientId)]).toEqual([80, 20]);
      await shop.http.get(`${path}?at=2020-01-01`).expect(200, { balance: 0 });
    });

    it('takes a retry with the same Idempotency-Key once', async () => {
      const id = await shop.newUser();
      const add = (amount: number) =>
        shop.post(`/users/${id}/credits/add`, { amount }).set('Idempotency-Key', 'top-up');
      const answers = await Promise.all([add(5), add(5), add(5)]);
      expect(new Set(answers.map(({ body }) => body.id as string)).size).toBe(1);
      await add(6).expect(409);
      expect(await shop.balanceOf(id)).toBe(5);
    });

    it.each([
      ['deduct', { amount: 10.01 }, 402],
      ['deduct', { amount: 0.004 }, 400],
      ['deduct', { amount: -1 }, 400],
      ['add', { amount: '5' }, 400],
      ['add', { amount: 1e20 }, 400],
      ['add', { amount: 1, expiresAt: '2020-01-01' }, 400],
      ['transfer', { amount: 1, recipientId: 999 }, 404],
      ['refund', { creditId: 'nothing' }, 404],
      ['refund', { creditId: 'nothing', amount: null }, 400],
    ])('refuses to %s %j with %i', async (action, body, status) => {
      const id = await shop.newUser(10);
      await shop.post(`/users/${id}/credits/${action}`, body).expect(status);
      expect(await shop.balanceOf(id)).toBe(10);
    });

    it('pages and filters the history', async () => {
      const filter = JSON.stringify({ key: 'tags', method: 'contains', value: 'premium' });
      const page = (query: object) =>
        shop.http.get('/users/1/credits/history').query({ kind: 'deduct', filter, ...query });
      const { body: whole } = await page({ limit: 6 }).expect(200);
      const { body: first } = await page({ limit: 3 }).expect(200);
      const { body: second } = await page({ limit: 3, cursor: first.nextCursor }).expect(200);
      expect([...first.items, ...second.items]).toEqual(whole.items);
      expect(whole.items).toHaveLength(6);
      for (const { metadata } of whole.items) expect(metadata.tags).toContain('premium');
      expect((await page({ kind: 'add' })).body.items).toEqual([]);
    });

    it('warns of a low balance from a listener', async () => {
      const warn = jest.spyOn(Logger.prototype, 'warn');
      const id = await shop.newUser(100);
      await shop.post(`/users/${id}/credits/deduct`, { amount: 10 }).expect(201);
      await shop.post(`/users/${id}/credits/deduct`, { amount: 50 }).expect(201);
      expect(warn.mock.calls).toEqual([[`User ${id} is down to 40 credits.`]]);
    });

    it('grants the allowance once a month, and spends it first', async () => {
      const clock = shop.app.get(Clock);
      clock.pin(new Date('2099-12-31T23:59:59.999Z'));
      const id = await shop.newUser(100);
      const claim = () => shop.post(`/users/${id}/credits/allowance`).expect(201);
      await Promise.all([claim(), claim(), claim()]);
      await shop.post(`/users/${id}/credits/deduct`, { amount: 200 }).expect(201);
      await claim();
      expect(await shop.balanceOf(id)).toBe(400);

      clock.pin(new Date('2100-01-01T00:00:00Z'));
      expect(await shop.balanceOf(id)).toBe(100);
      await claim();
      expect(await shop.balanceOf(id)).toBe(600);
    });
  });

  describe('metered routes', () => {
    const text = 'Hold first. Capture later.';

    it('holds the estimate and captures the real cost', async () => {
      const id = await shop.newUser(40);
      const { body } = await shop.post(`/users/${id}/summaries`, { text }).expect(201);
      expect(body).toMatchObject({ summary: 'Hold first.', held: 40, cost: 4, balance: 36 });
      await shop.post(`/users/${id}/summaries`, { text }).expect(402);
      await shop.post(`/users/${id}/summaries`, { text, maxWords: 1 }).expect(201);
      expect(await shop.balanceOf(id)).toBe(34);
    });

    it('charges a flat price through the decorator', async () => {
      const id = await shop.newUser(1);
      await shop.post(`/users/${id}/word-counts`, { text }).expect(201, { words: 4 });
      await shop.post(`/users/${id}/word-counts`, { text }).expect(402);
      await shop.post('/users/999/word-counts', { text }).expect(404);
    });

    it.each(['summaries', 'word-counts'])('charges nothing for failed %s', async (route) => {
      const id = await shop.newUser(40);
      await shop.post(`/users/${id}/${route}`, { text: '   ' }).expect(422);
      await shop.post(`/users/${id}/${route}`, { text: 7 }).expect(400);
      expect(await shop.read(`/users/${id}/credits/summary`)).toMatchObject({
        balance: 40,
        held: 0,
      });
    });
  });

  describe('orders', () => {
    async function newOrder(currency = 'USD') {
      const userId = await shop.newUser();
      const { body } = await shop.post('/orders', { userId, amount: 10000, currency }).expect(201);
      return { userId, path: `/orders/${body.id}` };
    }
    async function paidOrder(currency?: string) {
      const order = await newOrder(currency);
      await shop.post(`${order.path}/checkout`).expect(201);
      return order;
    }

    it('books the payment, fee and taxes once, and adds the credits', async () => {
      const { userId, path } = await newOrder();
      const before = await shop.read('/shop/balance');
      expect(await shop.read(path)).toMatchObject({ status: 'open', items: [], net: 0 });
      const answers = await Promise.all([1, 2, 3].map(() => shop.post(`${path}/checkout`)));
      expect(answers.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
      expect(await shop.read(path)).toMatchObject({
        status: 'paid',
        net: 8852,
        items: [
          { key: 'payment', direction: 'credit', amount: 10000 },
          { key: 'gateway-fee', direction: 'debit', amount: 290 },
          { key: 'gateway-fee-tax', direction: 'debit', amount: 58 },
          { key: 'sales-tax', direction: 'debit', amount: 800 },
        ],
      });
      expect(await shop.balanceOf(userId)).toBe(10000);
      expect(await shop.read('/shop/balance')).toEqual({ ...before, USD: before.USD + 8852 });
    });

    it('refunds in parts, up to the payment', async () => {
      const { userId, path } = await paidOrder();
      await shop.post(`/users/${userId}/credits/add`, { amount: 50000 }).expect(201);
      const refund = () => shop.post(`${path}/refunds`, { amount: 4000 });
      const answers = await Promise.all([refund(), refund(), refund()]);
      expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 409]);
      expect((await shop.read(path)).net).toBe(852);
      expect(await shop.balanceOf(userId)).toBe(52000);
    });

    it('takes a retried refund once', async () => {
      const { userId, path } = await paidOrder();
      const refund = () =>
        shop.post(`${path}/refunds`, { amount: 6000 }).set('Idempotency-Key', 'r');
      await refund().expect(201);
      expect((await refund().expect(201)).body.net).toBe(2852);
      expect(await shop.balanceOf(userId)).toBe(4000);
    });

    it('counts the credits of a refund as reversed, and not as spent', async () => {
      const { userId, path } = await paidOrder();
      await shop.post(`${path}/refunds`, { amount: 2500 }).expect(201);
      const history = await shop.credits.history(ref('user', userId));
      expect(history.map(({ kind, amount }) => [kind, amount])).toEqual([
        ['reverse', 2500],
        ['add', 10000],
      ]);
    });

    it('pays nothing back when the credits are spent', async () => {
      const { userId, path } = await paidOrder();
      await shop.post(`/users/${userId}/credits/deduct`, { amount: 9000 }).expect(201);
      await shop.post(`${path}/refunds`, { amount: 5000 }).expect(402);
      expect((await shop.read(path)).net).toBe(8852);
    });

    it('refuses a refund or a dispute before the payment', async () => {
      const { path } = await newOrder('EUR');
      for (const [step, body] of [
        ['refunds', { amount: 1 }],
        ['dispute', {}],
      ] as const) {
        const answer = await shop.post(`${path}/${step}`, body).expect(400);
        expect(answer.body.code).toBe('MISSING_REQUIRED_BALANCE_ITEM');
      }
    });

    it('books a dispute at the given rate, and reverses the evidence fee once', async () => {
      const { path } = await paidOrder();
      await shop.post(`${path}/dispute/won`).expect(400);
      const { body: noRate } = await shop.post(`${path}/dispute`).expect(400);
      expect(noRate.code).toBe('MISSING_EXCHANGE_RATE');
      const { body } = await shop.post(`${path}/dispute`, { exchangeRate: 1.08 }).expect(201);
      expect(body.net).toBe(8852 - 2160 - 2000 - 400);
      expect((await shop.post(`${path}/dispute/won`).expect(201)).body.net).toBe(8852 - 2160 - 400);
      await shop.post(`${path}/dispute/won`).expect(409);
    });

    it('needs no rate for a dispute in euros', async () => {
      const { path } = await paidOrder('EUR');
      expect((await shop.post(`${path}/dispute`).expect(201)).body.net).toBe(8852 - 4400);
    });

    it("finds an order's items among the shop's", async () => {
      const filter = encodeURIComponent('{"key":"order_id","value":2}');
      const { items } = await shop.read(`/shop/transactions?order=asc&filter=${filter}`);
      expect(items).toMatchObject([
        { key: 'payment', amount: 7500, currency: 'EUR' },
        { key: 'refund', amount: 1500, currency: 'EUR' },
      ]);
    });
  });

  it.each([
    ['/console/overview', 'owed:gateway-fees'],
    ['/console/owners?q=user', 'user'],
    ['/console/owners?q=zoe', '<bdi class="name">Zoë Martin</bdi>'],
    ['/console/owners?q=Ravi%40example.com', '<bdi class="name">Ravi Patel</bdi>'],
    ['/console/owners?q=Order+2', 'reference?type=order&amp;id=2'],
    ['/console/reference?type=order&id=2', '1,500.00 of 7,500.00'],
    ['/console/account-lists?list=debt', 'Tom Reyes'],
    ['/console/action?do=give&type=user&id=1', 'Give credit'],
    ['/console/account?type=user&id=1', 'Scheduled archive run'],
    ['/console/account?type=shop&id=demo&currency=EUR', 'gateway-fee'],
    ['/console/history.csv?type=user&id=1', 'Promotion: welcome'],
  ])('shows %s to the admin alone', async (path, text) => {
    await shop.http
      .get(path)
      .expect(401)
      .expect('WWW-Authenticate', /^Basic/);
    await shop.http.get(path).auth('admin', 'wrong').expect(401);
    expect((await shop.http.get(path).auth('admin', 'demo').expect(200)).text).toContain(text);
  });

  it("finds a charge in the console by the client's key", async () => {
    const path = `/users/${await shop.newUser(10)}/credits/deduct`;
    const { body } = await shop.post(path, { amount: 3 }).set('Idempotency-Key', 'req-7f3a');
    const { text } = await shop.http.get('/console/owners?q=req-7f3a').auth('admin', 'demo');
    expect(text).toContain(`transaction?id=${body.transactionId}`);
  });

  it('serves Swagger UI, with the parameters of the package DTOs', async () => {
    await shop.http.get('/').expect(302).expect('Location', '/docs');
    await shop.http.get('/docs').expect(200, /swagger-ui/);
    const { paths } = await shop.read('/docs-json');
    const names = (operation: { parameters: { name: string }[] }) =>
      operation.parameters.map(({ name }) => name).sort();
    expect(names(paths['/users/{id}/credits/history'].get)).toEqual(
      'before cursor filter from id kind limit order'.split(' '),
    );
    expect(names(paths['/users/{id}/credits/add'].post)).toEqual(['Idempotency-Key', 'id']);
  });

  it('leaves books that verify', async () => {
    expect(await shop.ledger.verify()).toMatchObject({ ok: true, problems: [] });
  });
});
