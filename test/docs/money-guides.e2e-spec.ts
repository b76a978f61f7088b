/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import { BalanceService, ref } from 'nestjs-cashflow';
import { gate, tally, times } from '../support/outcomes';
import { emit, makeProject, usePage } from './run-page';

const MARKET = 'docs/guides/marketplace.md';

const orderOf = (id: string, amounts: Record<string, number>, more = {}) => ({
  id,
  parts: Object.entries(amounts).map(([sellerId, amount]) => ({
    sellerId,
    amount,
    tax: Math.floor(amount / 11),
  })),
  availableAt: new Date('2030-02-15'),
  ...more,
});
const claim = (id: string, amount: number, sellerId = 's') => ({ id, sellerId, amount });
const WON = { foreign: { currency: 'KRW', rate: 0.00075 } };

describe('the guide to a marketplace', () => {
  const page = usePage(MARKET);
  const [orders, payouts] = [() => page.get('OrdersService'), () => page.get('PayoutsService')];
  const balances = () => page.app.get(BalanceService);
  const order = orderOf('1', { s: 11_000, t: 5500 });
  const twice = (call: () => Promise<unknown>) => Promise.all(times(2, call));
  const earnings = async (id = 's', type = 'seller') => {
    const { total, pending, available } = await balances().summary(ref(type, id), 'USD');
    return [total, pending, available];
  };
  const booked = async (account: string) => {
    const row = (await page.ledger.trialBalance()).find((it) => it.account === account);
    return [row?.credits, row?.debits];
  };

  /** What the bank has sent, by id. It sends an id only once. */
  let sent: Map<string, { sellerId: string; cents: number }>;
  let bank: jest.SpyInstance;
  const send = ({ payoutId, ...payout }: { payoutId: string; sellerId: string; cents: number }) =>
    Promise.resolve(void sent.set(payoutId, payout));
  const sentTo = (id: string) => [...sent].filter(([, it]) => it.sellerId === id);
  const centsTo = (id: string) => sentTo(id).map(([, { cents }]) => cents);
  beforeEach(() => {
    sent = new Map();
    bank = jest.spyOn(page.get('Bank'), 'send').mockImplementation(send as never);
  });

  async function earn(paid = order) {
    await orders().paid(paid);
    page.clock.set(paid.availableAt);
  }

  it('has the figures of its table, with each call made twice', () =>
    page.followTable(earnings, [
      () => twice(() => orders().paid(order)),
      () => twice(() => orders().refund(order, claim('a', 2200))),
      () => twice(() => payouts().run()),
      () => twice(() => orders().delivered(order, 's')),
      () =>
        twice(() => payouts().run()).then(() =>
          expect([...sent.values()]).toEqual([{ sellerId: 's', cents: 5200 }]),
        ),
      () => twice(() => payouts().failed('s', sentTo('s')[0]![0])),
      () => twice(() => orders().disputeClosed(order, claim('d', 8800), 'lost')),
    ]));

  it('books both sellers with their tax, or neither', async () => {
    const parts = [order.parts[0], { sellerId: 't', amount: 100, tax: 101 }];
    await expect(orders().paid({ ...order, parts })).rejects.toMatchObject({ status: 409 });
    expect(await earnings()).toEqual([0, 0, 0]);
    await orders().paid(order);
    await orders().delivered(order, 't');
    expect([await earnings('s'), await earnings('t')]).toEqual([
      [9000, 9000, 0],
      [4500, 0, 4500],
    ]);
    expect(await booked('liabilities:tax')).toEqual(['15.00', '0.00']);
  });

  it('takes 10% of the dollars that a sale in won is worth, and undoes it all on a refund', async () => {
    const foreign = { ...order, ...WON, parts: [{ sellerId: 's', amount: 10_000, tax: 0 }] };
    await orders().paid(foreign);
    expect(await booked('income:commission')).toEqual(['0.75', '0.00']);
    expect(await earnings()).toEqual([675, 675, 0]);
    await orders().refund(foreign, claim('a', 10_000));
    expect(await earnings()).toEqual([0, 0, 0]);
  });

  it('returns tax and commission exactly, and takes a repeat after later refunds', async () => {
    await orders().paid(order);
    const claims = [3667, 1, 3667, 3665].map((amount, id) => claim(`${id}`, amount));
    for (const it of [...claims, ...claims]) await orders().refund(order, it);
    await orders().paid(order);
    await expect(orders().refund(order, claim('more', 1))).rejects.toMatchObject({ status: 409 });
    expect(await earnings()).toEqual([0, 0, 0]);
    expect(await booked('income:commission')).toEqual(['15.00', '10.00']);
    expect(await booked('liabilities:tax')).toEqual(['15.00', '10.00']);
  });

  it('refuses a refund after a chargeback, but books a chargeback after a refund', async () => {
    await orders().disputeClosed(order, claim('d', 11_000), 'lost');
    await expect(orders().refund(order, claim('a', 1))).rejects.toMatchObject({ status: 409 });
    await orders().refund(order, claim('b', 5500, 't'));
    await orders().disputeClosed(order, claim('e', 5500, 't'), 'lost');
    expect([await earnings('s'), await earnings('t')]).toEqual([
      [0, 0, 0],
      [-5500, 0, -5500],
    ]);
  });

  it('pays nothing while a dispute is open, whatever the order of its webhooks', async () => {
    await earn();
    const [first, second] = [claim('d', 100), claim('e', 100)];
    await orders().disputeOpened(first);
    await orders().disputeClosed(order, second, 'won');
    await payouts().run();
    expect([centsTo('s'), centsTo('t')]).toEqual([[], [2500]]);
    await orders().disputeClosed(order, first, 'won');
    await orders().disputeOpened(second);
    await payouts().run();
    expect(centsTo('s')).toEqual([7000]);
  });

  it('covers a chargeback from the reserve and later sales, or writes it off once', async () => {
    await earn();
    await payouts().run();
    await orders().disputeClosed(order, claim('d', 11_000), 'lost');
    await orders().disputeClosed(order, claim('e', 5500, 't'), 'lost');
    await earn(orderOf('2', { s: 22_000 }));
    await payouts().run();
    expect(centsTo('s')).toEqual([7000, 9000]);
    expect(await tally(times(2, (id) => orders().writeOff('t', 2500, `${id}`)))).toEqual({
      ok: 1,
      MaximumBalanceException: 1,
    });
    expect(await earnings('t')).toEqual([0, 0, 0]);
  });

  it.each(['before', 'after'])(
    'loses nothing if a run dies %s the bank has sent a payout',
    async (moment) => {
      const sellers = times(12, String);
      await earn(orderOf('1', Object.fromEntries(sellers.map((id) => [id, 11_000]))));
      const died = gate();
      bank.mockImplementation(async (payout) => {
        if (sent.size < 5 || moment === 'after') await send(payout);
        if (bank.mock.calls.length <= 5) return;
        died.open();
        await new Promise(() => {});
      });
      void payouts().run();
      await died.opened;

      bank.mockImplementation(send);
      await payouts().run();
      await payouts().run();
      expect(bank).toHaveBeenCalledTimes(13);
      for (const id of sellers) {
        expect([centsTo(id), await earnings(id), await earnings(id, 'outgoing')]).toEqual([
          [7000],
          [2000, 0, 2000],
          [0, 0, 0],
        ]);
      }
    },
  );

  it('goes on after a timeout, and sends that payout with the next run', async () => {
    await earn();
    bank.mockRejectedValueOnce(new Error('Timeout'));
    await payouts().run();
    expect([centsTo('s'), centsTo('t'), await earnings()]).toEqual([[], [2500], [2000, 0, 2000]]);
    await payouts().run();
    expect(sentTo('s')).toEqual([[bank.mock.calls[0][0].payoutId, { sellerId: 's', cents: 7000 }]]);
  });

  it("sends a seller's later payout while an earlier one keeps failing", async () => {
    await earn(orderOf('1', { s: 11_000 }));
    bank.mockImplementation((payout) =>
      payout.cents === 7000 ? Promise.reject(new Error('No.')) : send(payout),
    );
    for (const id of ['2', '3', '4']) {
      await payouts().run();
      await earn(orderOf(id, { s: 11_000 }));
    }
    expect(centsTo('s')).toEqual([9000, 9000]);
  });

  it.each<[string, (payoutId: string) => Promise<unknown>]>([
    ['the bank has refused', (payoutId) => payouts().failed('s', payoutId)],
    [
      'an operator has dropped',
      async () => {
        const owner = ref('seller', 's');
        const payout = await balances().query(owner).where('key', 'payout').first();
        await balances().dropBatch(payout!.batchId, { owner });
      },
    ],
  ])('never sends a payout that %s, and pays the seller once', async (_, callOff) => {
    await earn();
    bank.mockRejectedValueOnce(new Error('The bank is down.'));
    await payouts().run();
    const [[{ payoutId }]] = bank.mock.calls;
    await callOff(payoutId);
    expect(await earnings()).toEqual([9000, 0, 9000]);
    await payouts().run();
    expect([sent.has(payoutId), centsTo('s')]).toEqual([false, [7000]]);
    expect([await earnings(), await earnings('s', 'outgoing')]).toEqual([
      [2000, 0, 2000],
      [0, 0, 0],
    ]);
  });

  it('refuses what comes before its order or payout, and a claim on a seller who has no part', async () => {
    await expect(orders().delivered(order, 's')).rejects.toMatchObject({ status: 404 });
    await expect(payouts().failed('s', 'a')).rejects.toThrow('There is no such payout.');
    await expect(orders().refund(order, claim('a', 5))).rejects.toMatchObject({ status: 400 });
    expect(await earnings()).toEqual([0, 0, 0]);
    await expect(orders().disputeClosed(order, claim('d', 5, 'u'), 'lost')).rejects.toMatchObject({
      status: 400,
    });
    expect(await earnings('u')).toEqual([0, 0, 0]);
  });
});

describe('the guide to reports', () => {
  const page = usePage('docs/guides/reports.md');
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

  it("states one user's period, from its opening balance", async () => {
    await page.credits.add(user, 100);
    page.clock.set(february.from);
    await page.credits.deduct(user, 7.5, { metadata: { feature: 'chat' } });
    await page.credits.add(ref('user', 2), 5);
    page.clock.set(february.before);
    await page.credits.deduct(user, 2);
    const csv = await text(reports().statement('1', february).getStream());
    expect(parse(csv, { columns: true, bom: true })).toMatchObject([
      { kind: 'opening', balance: '100.00' },
      { kind: 'deduct', debit: '7.50', balance: '92.50', metadata: '{"feature":"chat"}' },
    ]);
  });

  describe("with the marketplace's books", () => {
    let orders: { paid(order: object): Promise<void> } & Record<
      'refund' | 'disputeClosed',
      (...args: unknown[]) => Promise<void>
    >;
    let folder: string;
    beforeEach(() => {
      folder = makeProject();
      const path = emit(MARKET, folder).find((it) => it.endsWith('orders.service.js'))!;
      const { OrdersService } = createRequire(__filename)(path);
      orders = new OrdersService(page.app.get(BalanceService), page.ledger);
    });
    afterEach(() => rmSync(folder, { recursive: true, force: true }));
    const differences = (...rows: [string, number][]) =>
      reports().differences(
        rows.map(([orderId, amount]) => ({ orderId, amount })),
        february,
      );

    it('matches refunds, chargebacks, several sellers and a foreign sale', async () => {
      const earlier = orderOf('earlier', { s: 500 });
      await orders.paid(earlier);
      page.clock.set(february.from);
      await orders.disputeClosed(earlier, claim('d', 500), 'lost');
      const refunded = orderOf('refunded', { s: 7000, t: 3000 });
      await orders.paid(refunded);
      await orders.refund(refunded, claim('a', 2000));
      await orders.paid(orderOf('foreign', { s: 10_000 }, WON));
      expect(
        await differences(
          ['earlier', -500],
          ['refunded', 10_000],
          ['refunded', -2000],
          ['foreign', 10_000],
        ),
      ).toEqual([]);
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
          { orderId: 'unknown', ours: 500, theirs: 0 },
          { orderId: 'doubled', ours: 500, theirs: 1000 },
          { orderId: 'missed', ours: 0, theirs: 500 },
          { orderId: 'refunded', ours: 500, theirs: 300 },
        ]),
      );
    });
  });
});
