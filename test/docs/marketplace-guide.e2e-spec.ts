/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guide's services are untyped here */
import { randomUUID } from 'node:crypto';
import { Logger } from '@nestjs/common';
import { BalanceService, ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { outcomeOf, times } from '../support/outcomes';
import { claim, MARKET, orderOf, type Payout, WON } from './market';
import { usePage } from './run-page';
import { aside, failAtEachAwait, type Story, trials, trialsInOrder, untried } from './trials';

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

    it('is the same with its sellers swapped, or its amounts as text', async () => {
      await orders().paid(order);
      const parts = order.parts.toReversed().map((it) => ({ ...it, amount: `${it.amount}` }));
      await orders().paid({ ...order, parts });
      expect(await earnings()).toEqual([9000, 9000, 0]);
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

    /** Leaves a payout of 7,000 in `outgoing`, and gives its id. */
    async function bookOnly() {
      await earn(orderOf('1', { s: 11_000 }));
      bank.mockRejectedValueOnce(new Error('The bank is down.'));
      await payouts().run();
      return bank.mock.calls[0][0].payoutId as string;
    }
    const own = orderOf('1', { s: 11_000 });

    it('waits while a dispute is open, however small', async () => {
      await bookOnly();
      await claims().disputeOpened(own, claim('d', 100));
      await payouts().run();
      expect(centsTo('s')).toEqual([]);
      await claims().disputeClosed(own, claim('d', 100), 'won');
      await payouts().run();
      expect(centsTo('s')).toEqual([7000]);
    });

    it('waits after a lost dispute, until later sales cover it', async () => {
      await bookOnly();
      await claims().disputeClosed(own, claim('d', 11_000), 'lost');
      await payouts().run();
      expect(centsTo('s')).toEqual([]);
      await earn(orderOf('2', { s: 11_000 }));
      await payouts().run();
      expect([centsTo('s'), await earnings()]).toEqual([[7000], [2000, 0, 2000]]);
    });

    it.each([
      ['waiting', []],
      ['sent', [7000]],
    ])('that is %s and comes back does not turn a write-off into cash', async (state, paid) => {
      const payoutId = await bookOnly();
      if (state === 'sent') await payouts().run();
      await claims().refunded(own, claim('a', 11_000));
      expect(await outcomeOf(payouts().writeOff('s', 7001, 'w'))).toBe('MaximumBalanceException');
      await payouts().writeOff('s', 7000, 'w');
      await payouts().run();
      await payouts().returned('s', payoutId);
      await payouts().run();
      expect([centsTo('s'), await earnings()]).toEqual([paid, [7000, 7000, 0]]);
      const loss = await balances().query(ref('seller', 's')).where('key', 'write-off').first();
      await balances().dropBatch(loss!.batchId);
      expect(await earnings()).toEqual([0, 0, 0]);
    });

    it('that has come back cannot be dropped as well', async () => {
      await payouts().returned('s', await bookOnly());
      const items = await balances()
        .queryAll()
        .whereIn('key', ['payout', 'payout-sent', 'payout-returned'])
        .get();
      const outcomes = items.map(({ batchId }) => outcomeOf(balances().dropBatch(batchId)));
      expect(await Promise.all(outcomes)).toEqual(times(4, () => 'FinalBatchException'));
    });

    it('logs no error when runs race', async () => {
      const logged = jest.spyOn(Logger, 'error').mockClear();
      await earn();
      await twice(() => payouts().run());
      expect(logged).not.toHaveBeenCalled();
      await earn(orderOf('2', { s: 11_000 }));
      bank.mockRejectedValueOnce(new Error('The bank is down.'));
      await payouts().run();
      expect(logged).toHaveBeenCalledTimes(1);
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

    it('can fail, and the later ones still add up', async () => {
      await claims().refunded(order, claim('a', 5));
      await claims().refunded(order, claim('b', 1));
      await claims().refundFailed(order, claim('a', 5));
      await claims().refunded(order, claim('a', 5));
      await claims().refunded(order, claim('c', 1));
      await claims().refunded(order, claim('d', 10_998));
      expect(await earnings()).toEqual([0, 0, 0]);
    });

    it('is not refunded while a dispute may return the same money', async () => {
      const check = (amount: number) => outcomeOf(claims().checkRefund(order, 's', amount));
      expect(await check(1)).toBe('ConflictException');
      await claims().refunded(order, claim('a', 1000));
      await claims().disputeOpened(order, claim('d', 6000));
      expect([await check(4000), await check(4001)]).toEqual(['ok', 'ConflictException']);
      await claims().disputeClosed(order, claim('d', 6000), 'won');
      expect([await check(10_000), await check(10_001)]).toEqual(['ok', 'ConflictException']);
    });

    it("is at most the seller's part, and a whole dispute is split", async () => {
      await expect(claims().disputeOpened(order, claim('d', 16_500))).rejects.toMatchObject({
        status: 409,
      });
      expect(await page.ledger.freezes(ref('seller', 's'))).toEqual([]);
      for (const it of claims().split(order, { id: 'd', amount: 16_500 }))
        await claims().disputeClosed(order, it, 'lost');
      expect([await earnings('s'), await earnings('t')]).toEqual(times(2, () => [0, 0, 0]));
    });

    it('that is won leaves a full refund with all of the tax and the commission', async () => {
      await claims().disputeOpened(order, claim('d', 5500));
      await claims().refunded(order, claim('a', 11_000));
      await claims().disputeClosed(order, claim('d', 5500), 'won');
      expect(await earnings()).toEqual([0, 0, 0]);
    });

    it("comes out of the order's own money if a column has cut its date", async () => {
      await orders().paid({ ...order, availableAt: new Date(order.availableAt.getTime() + 400) });
      await claims().refunded(order, claim('a', 11_000));
      expect(await earnings()).toEqual([0, 0, 0]);
    });

    it('that is worth no cent gives the seller none', async () => {
      const small = { ...order, ...WON, parts: [{ sellerId: 's', amount: 600, tax: 60 }] };
      for (const id of times(20, String)) await claims().refunded(small, claim(id, 6));
      expect(await earnings()).toEqual([36, 36, 0]);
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
      await claims().disputeOpened(order, first);
      await claims().disputeClosed(order, second, 'won');
      await payouts().run();
      expect([centsTo('s'), centsTo('t')]).toEqual([[], [2500]]);
      await claims().disputeClosed(order, first, 'won');
      await claims().disputeOpened(order, second);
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
      /** A delivery that comes before its payment is refused, so the carrier sends it again. */
      let isRefused = false;
      const deliver = () =>
        orders()
          .delivered(order, s)
          .catch((error: Error & { status?: number }) => {
            if (error.status !== 404) throw error;
            isRefused = true;
          });
      return {
        steps: [
          () => orders().paid(order),
          () => claims().refunded(order, claim('a', 2200, s)),
          deliver,
        ],
        async read() {
          if (isRefused) await deliver();
          return [await earnings(s), await earnings(t)];
        },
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
          () => claims().disputeOpened(order, claim('d', 5500, s)),
          () => claims().disputeClosed(order, claim('d', 5500, s), 'lost'),
          () => claims().refunded(order, claim('a', 2200, s)),
        ],
        read: async () => [await earnings(s), await page.ledger.freezes(ref('seller', s))],
      };
    };
    it.each(trials)('books a lost dispute once, and lifts its freeze, %s', async (_, trial) =>
      expect(await trial(dispute)).toEqual([[2700, 2700, 0], []]),
    );

    const undone: Record<string, (order: object, s: string) => (() => unknown)[]> = {
      'a dispute that is won on appeal': (order, s) =>
        ['lost', 'won'].map((it) => () => claims().disputeClosed(order, claim('d', 5500, s), it)),
      'a refund that fails': (order, s) => [
        () => claims().checkRefund(order, s, 0),
        () => claims().refunded(order, claim('a', 2200, s)),
        () => claims().refundFailed(order, claim('a', 2200, s)),
      ],
    };
    describe.each(Object.entries(undone))('%s', (_, stepsOf) => {
      const story: Story = () => {
        const { s, order } = newOrder();
        return {
          steps: stepsOf(order, s),
          read: async () => [await earnings(s), await page.ledger.freezes(ref('seller', s))],
        };
      };
      it.each(trials)('costs the seller nothing %s', async (_, trial) =>
        expect(await trial(story)).toEqual([[9000, 9000, 0], []]),
      );
    });

    it("stores the caller's row and the sale together, whichever await fails", async () => {
      const database = page.app.get(DataSource);
      await database.query('CREATE TABLE orders (id text, status text)');
      const story: Story = async () => {
        const { s, order } = newOrder();
        await database.query("INSERT INTO orders VALUES (?, 'new')", [order.id]);
        async function read() {
          const [{ status }] = await database.query('SELECT * FROM orders WHERE id = ?', [
            order.id,
          ]);
          expect((await earnings(s))[0]).toBe(status === 'paid' ? 9000 : 0);
          return status;
        }
        return {
          steps: [() => page.code.markPaid(page.ledger, orders(), order).finally(read)],
          read,
        };
      };
      expect(await failAtEachAwait(story)).toBe('paid');
    });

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
          const [[total], [waiting]] = [await earnings(s), await earnings(s, 'outgoing')];
          // A payout that was booked first has been sent, or else it waits.
          const out = [...centsTo(s), waiting].filter(Boolean);
          expect([total, out]).toEqual(isPaidOut ? [-7000, [7000]] : [0, []]);
          return total! + (out[0] ?? 0);
        },
      };
    };
    it.each(trials)('pays out nothing that a refund has taken first, %s', async (_, trial) =>
      expect(await trial(raceWithRefund)).toBe(0),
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

    const afterLeaving: Story = async () => {
      const { s } = await newEarnings();
      await payouts().book(s, 9000, 0);
      await page.ledger.close(ref('seller', s));
      await run();
      await payouts().returned(s, sentTo(s)[0]!.payoutId);
      return { steps: [run, aside(run)], read: async () => [centsTo(s), await earnings(s)] };
    };
    it.each(trialsInOrder)('pays money that comes back to a closed account %s', async (_, trial) =>
      expect(await trial(afterLeaving)).toEqual([
        [9000, 7000],
        [2000, 0, 2000],
      ]),
    );

    const badDebt: Story = async () => {
      const { s, order } = await newEarnings();
      await payouts().book(s, 9000, 2000);
      await claims().refunded(order, claim('a', 11_000, s));
      return { steps: [() => payouts().writeOff(s, 7000, 'w')], read: () => earnings(s) };
    };
    it.each(trialsInOrder)('writes a debt off once %s', async (_, trial) =>
      expect(await trial(badDebt)).toEqual([0, 7000, -7000]),
    );

    it('has had a failure at each await', () => expect(untried(MARKET)).toEqual([]));
  });
});
