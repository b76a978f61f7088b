/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { BalanceService, ref } from 'nestjs-cashflow';
import { claim, MARKET, orderOf, WON } from './market';
import { emit, makeProject, usePage } from './run-page';
import { type Story, trials, untried } from './trials';

const PAGE = 'docs/guides/reports.md';

describe('the guide to reports', () => {
  const page = usePage(PAGE);
  const reports = () => page.get('ReportsService');
  const user = ref('user', 1);
  const february = { from: new Date('2030-02-01'), before: new Date('2030-03-01') };

  it("charts each of the zone's days by feature, less refunds", async () => {
    const { credits, clock } = page;
    await credits.add(user, 100);
    await credits.deduct(user, 1);
    clock.set('2030-02-01T16:00Z');
    const hold = await credits.hold(user, 10, { metadata: { feature: 'chat' } });
    const charge = await credits.capture(user, hold.id, { amount: 4 });
    await credits.refund(user, charge.id, { amount: 1.5 });
    clock.set('2030-02-04');
    await credits.deduct(user, 7);
    clock.set(february.before);
    await credits.deduct(user, 2);
    expect(await reports().usage('1', february, 'Asia/Tokyo')).toEqual([
      { day: new Date('2030-02-01T15:00Z'), feature: 'chat', credits: 2.5 },
      { day: new Date('2030-02-03T15:00Z'), feature: null, credits: 7 },
    ]);
  });

  it("states one user's period, without metadata or other people", async () => {
    await page.credits.add(user, 100);
    page.clock.set(february.from);
    const hidden = { metadata: { risk: 'high' }, actor: ref('staff', 7) };
    await page.credits.deduct(user, 7.5, { description: 'Chat', ...hidden });
    await page.credits.add(ref('user', 2), 5);
    await page.credits.transfer(ref('user', 2), user, 1);
    page.clock.set(february.before);
    await page.credits.deduct(user, 2);
    expect(await reports().statement('1', february)).toEqual([
      {
        createdAt: february.from,
        kind: 'deduct',
        description: 'Chat',
        amount: -7.5,
        balance: 92.5,
      },
      { createdAt: february.from, kind: 'transfer', description: null, amount: 1, balance: 93.5 },
    ]);
  });

  describe("with the marketplace's books", () => {
    type Service<Name extends string> = Record<Name, (...args: unknown[]) => Promise<void>>;
    let orders: Service<'paid'>;
    let claims: Service<'refunded' | 'disputeClosed'>;
    const folder = makeProject();
    beforeAll(() => void emit(MARKET, folder));
    afterAll(() => rmSync(folder, { recursive: true, force: true }));
    beforeEach(() => {
      const load = (name: string) => createRequire(__filename)(join(folder, `${name}.module.js`));
      orders = new (load('orders').OrdersService)(page.app.get(BalanceService), page.ledger);
      claims = new (load('claims').ClaimsService)(
        orders,
        page.app.get(BalanceService),
        page.ledger,
      );
    });
    const differences = (...rows: [string, number, string?][]) =>
      reports().differences(
        rows.map(([orderId, amount, currency = 'usd']) => ({ orderId, amount, currency })),
        february,
      );

    it("matches a sale of 10,000 with a refund of 2,000, both in the provider's file", async () => {
      page.clock.set(february.from);
      const order = orderOf('1', { s: 10_000 });
      await orders.paid(order);
      await claims.refunded(order, claim('a', 2000));
      expect(await differences(['1', 10_000], ['1', -2000])).toEqual([]);
    });

    it('matches a chargeback of an earlier sale, several sellers and a foreign sale', async () => {
      const earlier = orderOf('earlier', { s: 500 });
      await orders.paid(earlier);
      page.clock.set(february.from);
      await claims.disputeClosed(earlier, claim('d', 500), 'lost');
      await orders.paid(orderOf('shared', { s: 7000, t: 3000 }));
      await orders.paid(orderOf('foreign', { s: 10_000 }, WON));
      expect(
        await differences(['earlier', -500], ['shared', 10_000], ['foreign', 10_000, 'KRW']),
      ).toEqual([]);
    });

    it('counts a won dispute in the month of the win, and leaves the earlier one as it was', async () => {
      const order = orderOf('1', { s: 500 });
      page.clock.set(february.from);
      await claims.disputeClosed(order, claim('d', 200), 'lost');
      page.clock.set(february.before);
      await claims.disputeClosed(order, claim('d', 200), 'won');
      expect(await differences(['1', 500], ['1', -200])).toEqual([]);
      const march = { from: february.before, before: new Date('2030-04-01') };
      const won = { orderId: '1', currency: 'usd', amount: 200 };
      expect(await reports().differences([won], march)).toEqual([]);
    });

    it('finds a missed, an unknown and a doubled payment, and a missed refund', async () => {
      page.clock.set(february.from);
      for (const id of ['unknown', 'doubled', 'refunded'])
        await orders.paid(orderOf(id, { s: 500 }));
      const found = await differences(
        ['doubled', 500],
        ['doubled', 500],
        ['missed', 500],
        ['refunded', 500],
        ['refunded', -200],
      );
      expect(new Set(found)).toEqual(
        new Set([
          { orderId: 'unknown', currency: 'USD', ours: 500, theirs: 0 },
          { orderId: 'doubled', currency: 'USD', ours: 500, theirs: 1000 },
          { orderId: 'missed', currency: 'USD', ours: 0, theirs: 500 },
          { orderId: 'refunded', currency: 'USD', ours: 500, theirs: 300 },
        ]),
      );
    });

    it('finds a buyer who paid the right number in the wrong currency', async () => {
      page.clock.set(february.from);
      await orders.paid(orderOf('1', { s: 10_000 }));
      expect(await differences(['1', 10_000, 'KRW'])).toEqual([
        { orderId: '1', currency: 'USD', ours: 10_000, theirs: 0 },
        { orderId: '1', currency: 'KRW', ours: 0, theirs: 10_000 },
      ]);
    });

    it.each(trials)('gives each report whole or not at all, %s', async (_, trial) => {
      page.clock.set(february.from);
      await page.credits.add(user, 100);
      await page.credits.deduct(user, 7);
      for (const id of ['1', '2']) await orders.paid(orderOf(id, { s: 500 }));

      const story: Story = () => {
        const answers = [new Set<string>(), new Set<string>(), new Set<string>()];
        const calls = [
          () => reports().usage('1', february, 'UTC'),
          () => reports().statement('1', february),
          () => differences(['1', 500]),
        ];
        return {
          steps: calls.map(
            (call, at) => async () => answers[at]!.add(JSON.stringify(await call())),
          ),
          read: () => answers.map((texts) => [...texts].map((text) => JSON.parse(text))),
        };
      };
      expect(await trial(story)).toMatchObject([
        [[{ credits: 7 }]],
        [[{ balance: 100 }, { balance: 93 }]],
        [[{ orderId: '2', ours: 500, theirs: 0 }]],
      ]);
    });
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
