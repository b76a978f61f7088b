/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guide's services are untyped here */
import { randomUUID } from 'node:crypto';
import { BalanceService, ref } from 'nestjs-cashflow';
import { outcomeOf, times } from '../support/outcomes';
import { claim, MARKET, orderOf, type Payout, WON } from './market';
import { usePage } from './run-page';
import { aside, failAtEachAwait, type Story, trials, untried } from './trials';

describe('the guide to a marketplace', () => {
  const page = usePage(MARKET);
  const orders = () => page.get('OrdersService');
  const payouts = () => page.get('PayoutsService');
  const claims = () => page.get('ClaimsService');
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

  /** The bank's transfers, and the idempotency keys that it still remembers. */
  let sent: Payout[];
  let keys: Set<string>;
  let bank: jest.SpyInstance;
  function send(payout: Payout) {
    if (!keys.has(payout.payoutId)) sent.push(payout);
    keys.add(payout.payoutId);
    return Promise.resolve();
  }
  const has = (id: string) => Promise.resolve(sent.some(({ payoutId }) => payoutId === id));
  const sentTo = (id: string) => sent.filter(({ sellerId }) => sellerId === id);
  const centsTo = (id: string) => sentTo(id).map(({ cents }) => cents);
  const timeOutOnce = () =>
    bank.mockImplementationOnce((it) => send(it).then(() => Promise.reject(new Error('Timeout'))));
  beforeEach(() => {
    [sent, keys] = [[], new Set()];
    bank = jest.spyOn(page.get('Bank'), 'send').mockImplementation(send as never);
    jest.spyOn(page.get('Bank'), 'has').mockImplementation(has as never);
  });

  async function earn(paid = order) {
    await orders().paid(paid);
    page.clock.set(paid.availableAt);
  }

  it('has the figures of its table, with each call made twice', () =>
    page.followTable(earnings, [
      () => twice(() => orders().paid(order)),
      () => twice(() => claims().refunded(order, claim('a', 2200))),
      () => twice(() => payouts().run()),
      () => twice(() => orders().delivered(order, 's')),
      () =>
        twice(() => payouts().run()).then(() =>
          expect(sent).toMatchObject([{ sellerId: 's', cents: 5200 }]),
        ),
      () => twice(() => payouts().returned('s', sent[0]!.payoutId)),
      () => twice(() => claims().disputeClosed(order, claim('d', 8800), 'lost')),
    ]));

  describe('a sale', () => {
    it('is booked for both sellers with their tax, or for neither', async () => {
      for (const [amount, tax, status] of [
        [100, 101, 409],
        [100, -1, 400],
      ]) {
        const parts = [order.parts[0], { sellerId: 't', amount, tax }];
        await expect(orders().paid({ ...order, parts })).rejects.toMatchObject({ status });
      }
      expect(await earnings()).toEqual([0, 0, 0]);
      await orders().paid(order);
      await orders().delivered(order, 't');
      expect([await earnings('s'), await earnings('t')]).toEqual([
        [9000, 9000, 0],
        [4500, 0, 4500],
      ]);
      expect(await booked('liabilities:tax')).toEqual(['15.00', '0.00']);
    });

    it('of ₩10,000, worth $7.50, has a commission of $0.75, which a refund undoes', async () => {
      const foreign = { ...order, ...WON, parts: [{ sellerId: 's', amount: 10_000, tax: 0 }] };
      await orders().paid(foreign);
      expect(await booked('income:commission')).toEqual(['0.75', '0.00']);
      expect(await earnings()).toEqual([675, 675, 0]);
      await claims().refunded(foreign, claim('a', 10_000));
      expect(await earnings()).toEqual([0, 0, 0]);
    });

    it('keeps the commission of its own order when the rate changes', async () => {
      await orders().paid(order);
      await orders().paid(orderOf('2', { s: 11_000 }, { commissionPercent: 15 }));
      await claims().disputeClosed(order, claim('d', 11_000), 'lost');
      expect(await earnings()).toEqual([8500, 8500, 0]);
    });

    it('is not delivered before it is paid', async () => {
      await expect(orders().delivered(order, 's')).rejects.toMatchObject({ status: 404 });
      expect(await earnings()).toEqual([0, 0, 0]);
    });
  });

  describe('a payout', () => {
    it.each([
      ['is down', () => bank.mockRejectedValueOnce(new Error('The bank is down.'))],
      ['has sent it, and timed out', timeOutOnce],
    ])(
      'is paid once if the bank %s, an operator drops it, and the job retries',
      async (_, fail) => {
        await earn();
        fail();
        await payouts().run();
        const payout = await balances().query(ref('seller', 's')).where('key', 'payout').first();
        expect(await outcomeOf(balances().dropBatch(payout!.batchId))).toBe('FinalBatchException');
        await payouts().run();
        expect([centsTo('s'), await earnings(), await earnings('s', 'outgoing')]).toEqual([
          [7000],
          [2000, 0, 2000],
          [0, 0, 0],
        ]);
      },
    );

    it('is not sent again after a timeout, even if the bank has forgotten its key', async () => {
      await earn();
      timeOutOnce();
      await payouts().run();
      keys.clear();
      await payouts().run();
      expect([centsTo('s'), centsTo('t')]).toEqual([[7000], [2500]]);
      expect(await earnings('s', 'outgoing')).toEqual([0, 0, 0]);
    });

    it('stays in outgoing until the reader has filled in the bank', async () => {
      await earn();
      jest.restoreAllMocks();
      await payouts().run();
      expect(await earnings('s', 'outgoing')).toEqual([7000, 0, 7000]);
    });

    it('is sent while an earlier one of the seller keeps failing', async () => {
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

    it('that the bank has refused is never sent, and the next one pays the seller', async () => {
      await earn();
      bank.mockRejectedValueOnce(new Error('No such account.'));
      await payouts().run();
      const [[{ payoutId }]] = bank.mock.calls;
      await expect(payouts().returned('t', payoutId)).rejects.toThrow('There is no such payout.');
      await payouts().returned('s', payoutId);
      expect(await earnings()).toEqual([9000, 0, 9000]);
      await payouts().run();
      expect([await has(payoutId), centsTo('s')]).toEqual([false, [7000]]);
    });

    it('is held back while outgoing is frozen', async () => {
      await earn();
      await page.ledger.freeze(ref('outgoing', 's'));
      await payouts().run();
      expect(centsTo('s')).toEqual([]);
      await page.ledger.unfreeze(ref('outgoing', 's'));
      await payouts().run();
      expect(centsTo('s')).toEqual([7000]);
    });

    it('can take the reserve too, once, and is sent though the account is closed', async () => {
      const close = () => outcomeOf(page.ledger.close(ref('seller', 's')));
      await earn();
      await payouts().run();
      expect(await close()).toBe('OwnerHasMoneyException');
      await Promise.allSettled(times(2, () => payouts().book('s', 2000, 0)));
      expect(await close()).toBe('ok');
      await payouts().run();
      expect([centsTo('s'), await earnings()]).toEqual([
        [7000, 2000],
        [0, 0, 0],
      ]);
    });
  });

  describe('a claim', () => {
    it('returns tax and commission exactly, and can be repeated after later ones', async () => {
      const refunds = [3667, 1, 3667, 3665].map((amount, id) => claim(`${id}`, amount));
      for (const it of [...refunds, ...refunds]) await claims().refunded(order, it);
      await expect(claims().refunded(order, claim('more', 1))).rejects.toMatchObject({
        status: 409,
      });
      expect(await earnings()).toEqual([0, 0, 0]);
      expect(await booked('income:commission')).toEqual(['15.00', '10.00']);
      expect(await booked('liabilities:tax')).toEqual(['15.00', '10.00']);
    });

    it('can be dropped, and the later ones still add up', async () => {
      await claims().refunded(order, claim('a', 5));
      const first = await balances().query(ref('seller', 's')).where('key', 'refund').first();
      await claims().refunded(order, claim('b', 1));
      await balances().dropBatch(first!.batchId);
      await claims().refunded(order, claim('a', 5));
      await claims().refunded(order, claim('c', 1));
      await claims().refunded(order, claim('d', 10_998));
      expect(await earnings()).toEqual([0, 0, 0]);
    });

    it('can take money that was refunded already, and returns the tax only once', async () => {
      await claims().refunded(order, claim('a', 11_000));
      await claims().disputeClosed(order, claim('d', 11_000), 'lost');
      await claims().disputeClosed(order, claim('e', 5500, 't'), 'lost');
      await claims().refunded(order, claim('b', 5500, 't'));
      expect([await earnings('s'), await earnings('t')]).toEqual([
        [-11_000, 0, -11_000],
        [-5500, 0, -5500],
      ]);
    });

    it('is refused for a seller who has no part in the order', async () => {
      const stray = claim('d', 5, 'u');
      expect(await outcomeOf(claims().refunded(order, stray))).not.toBe('ok');
      expect(await outcomeOf(claims().disputeClosed(order, stray, 'lost'))).not.toBe('ok');
      expect(await earnings('u')).toEqual([0, 0, 0]);
    });

    it('stops payouts until each dispute is closed', async () => {
      await earn();
      const [first, second] = [claim('d', 100), claim('e', 100)];
      await claims().disputeOpened(first);
      await claims().disputeClosed(order, second, 'won');
      await payouts().run();
      expect([centsTo('s'), centsTo('t')]).toEqual([[], [2500]]);
      await claims().disputeClosed(order, first, 'won');
      await claims().disputeOpened(second);
      await payouts().run();
      expect(centsTo('s')).toEqual([7000]);
    });

    it('after a payout is covered by the reserve and by later sales', async () => {
      await earn();
      await payouts().run();
      await claims().disputeClosed(order, claim('d', 11_000), 'lost');
      await earn(orderOf('2', { s: 22_000 }));
      await payouts().run();
      expect(centsTo('s')).toEqual([7000, 9000]);
    });
  });

  describe('under trial', () => {
    function newOrder() {
      const [s, t] = [randomUUID(), randomUUID()];
      return { s, t, order: orderOf(randomUUID(), { [s]: 11_000, [t]: 5500 }) };
    }
    async function newEarnings() {
      const { s, t, order } = newOrder();
      await orders().paid(order);
      for (const id of [s, t]) await orders().delivered(order, id);
      return { s, t, order };
    }
    const run = () => payouts().run();

    const sale: Story = () => {
      const { s, t, order } = newOrder();
      /** A delivery that comes before its payment is refused, and its late repeat counts. */
      const deliver = () =>
        orders()
          .delivered(order, s)
          .catch((error: Error & { status?: number }) => {
            if (error.status !== 404) throw error;
          });
      return {
        steps: [
          () => orders().paid(order),
          () => claims().refunded(order, claim('a', 2200, s)),
          deliver,
        ],
        read: async () => [await earnings(s), await earnings(t)],
      };
    };
    it.each(trials)('books a sale, a refund and a delivery %s', async (_, trial) =>
      expect(await trial(sale)).toEqual([
        [7200, 0, 7200],
        [4500, 4500, 0],
      ]),
    );

    const dispute: Story = () => {
      const { s, order } = newOrder();
      return {
        steps: [
          () => claims().disputeOpened(claim('d', 5500, s)),
          () => claims().disputeClosed(order, claim('d', 5500, s), 'lost'),
          () => claims().refunded(order, claim('a', 2200, s)),
        ],
        read: async () => [await earnings(s), await page.ledger.freezes(ref('seller', s))],
      };
    };
    it.each(trials)('books a lost dispute once, and lifts its freeze, %s', async (_, trial) =>
      expect(await trial(dispute)).toEqual([[2700, 2700, 0], []]),
    );

    const payDay: Story = async () => {
      const { s, t } = await newEarnings();
      return {
        steps: [run, aside(run)],
        read: async () => [
          centsTo(s),
          centsTo(t),
          await earnings(s),
          await earnings(s, 'outgoing'),
        ],
      };
    };
    const dying = (story: Story) => failAtEachAwait(story, { dies: true });
    it.each([...trials, ['when a run dies at each await', dying] as const])(
      'pays each seller once %s',
      async (_, trial) =>
        expect(await trial(payDay)).toEqual([[7000], [2500], [2000, 0, 2000], [0, 0, 0]]),
    );

    const raceWithRefund: Story = async () => {
      const { s, order } = await newEarnings();
      let isPaidOut: boolean | undefined;
      async function refund() {
        await claims().refunded(order, claim('a', 11_000, s));
        isPaidOut ??= (await earnings(s))[0] !== 0;
      }
      return {
        steps: [run, refund, aside(run)],
        async read() {
          const [total] = await earnings(s);
          expect([total, centsTo(s)]).toEqual(isPaidOut ? [-7000, [7000]] : [0, []]);
          return earnings(s, 'outgoing');
        },
      };
    };
    it.each(trials)('pays out nothing that a refund has taken first, %s', async (_, trial) =>
      expect(await trial(raceWithRefund)).toEqual([0, 0, 0]),
    );

    const bounce: Story = async () => {
      const { s, t } = await newEarnings();
      await page.ledger.freeze(ref('seller', t));
      timeOutOnce();
      await run();
      const { payoutId } = sentTo(s)[0]!;
      return {
        steps: [run, () => payouts().returned(s, payoutId)],
        async read() {
          await run();
          return [centsTo(s), await earnings(s), await earnings(s, 'outgoing')];
        },
      };
    };
    it.each(trials)('pays a returned payout once more, and no more, %s', async (_, trial) =>
      expect(await trial(bounce)).toEqual([
        [7000, 7000],
        [2000, 0, 2000],
        [0, 0, 0],
      ]),
    );

    it('has had a failure at each await', () => expect(untried(MARKET)).toEqual([]));
  });
});
