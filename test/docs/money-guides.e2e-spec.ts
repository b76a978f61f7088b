/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import { BalanceItem, BalanceService, Direction, ref } from 'nestjs-cashflow';
import { tally, times } from '../support/outcomes';
import { usePage } from './run-page';

describe('the guide to a marketplace', () => {
  const page = usePage('docs/guides/marketplace.md');
  const market = () => page.get('MarketService');
  const order = { id: '1', sellerId: 's', cents: 10_000, availableAt: new Date('2030-02-15') };
  const twice = (call: () => Promise<unknown>) => Promise.all(times(2, call));
  const earnings = async () => {
    const { total, pending, available } = await market().earnings('s');
    return [total, pending, available];
  };
  let bank: jest.SpyInstance;
  beforeEach(() => {
    bank = jest.spyOn(page.get('Bank'), 'send').mockResolvedValue(undefined);
  });

  async function earn() {
    await market().paid(order);
    page.clock.set(order.availableAt);
  }

  it('has the figures of its table, with each call made twice', () =>
    page.followTable(earnings, [
      () => twice(() => market().paid(order)),
      () => twice(() => market().refunded(order, 2000, 'a')),
      () => expect(market().payOut('s', 5000, 'a')).rejects.toMatchObject({ status: 402 }),
      () => twice(() => market().delivered(order)),
      () => twice(() => market().payOut('s', 5000, 'a')),
      () => twice(() => market().payoutFailed('s', 'a')),
    ]));

  it('sends only the payouts that fit, when they race', async () => {
    await earn();
    expect(await tally(times(5, (id) => market().payOut('s', 4000, String(id))))).toEqual({
      ok: 2,
      InsufficientFundsException: 3,
    });
    expect(bank).toHaveBeenCalledTimes(2);
  });

  it('sends no payout of zero', async () => {
    await expect(market().payOut('s', 0, 'a')).rejects.toMatchObject({ status: 400 });
    expect(bank).not.toHaveBeenCalled();
  });

  it('keeps a payout booked after a timeout, and never sends a returned one again', async () => {
    await earn();
    bank.mockRejectedValueOnce(new Error('Timeout'));
    await expect(market().payOut('s', 9000, 'a')).rejects.toThrow('Timeout');
    await market().payOut('s', 9000, 'a');
    expect(await earnings()).toEqual([0, 0, 0]);
    await market().payoutFailed('s', 'a');
    expect(await market().payOut('s', 9000, 'a')).toBe('returned');
    expect(await market().payOut('s', 9000, 'b')).toBe('sent');
    await market().payoutFailed('s', 'a');
    expect(bank.mock.calls.map(([{ payoutId }]) => payoutId)).toEqual(['a', 'a', 'b']);
    expect(await earnings()).toEqual([0, 0, 0]);
  });

  it('refuses what comes before its order or payout', async () => {
    await expect(market().delivered(order)).rejects.toMatchObject({ status: 404 });
    await expect(market().payoutFailed('s', 'a')).rejects.toMatchObject({ status: 400 });
    expect(await earnings()).toEqual([0, 0, 0]);
  });

  it('books a refund that overtakes its payment, and one too small for a commission', async () => {
    await market().refunded(order, 2000, 'a');
    await market().paid(order);
    await market().refunded(order, 1, 'b');
    expect(await earnings()).toEqual([7199, 7199, 0]);
  });

  it('returns the commission exactly, and takes a repeat after later refunds', async () => {
    await market().paid(order);
    const refunds = [3335, 3335, 3330].entries();
    const all = [...refunds].map(
      ([id, cents]) =>
        () =>
          market().refunded(order, cents, `${id}`),
    );
    for (const refund of [...all, ...all]) await refund();
    await market().paid(order);
    await expect(market().refunded(order, 1, 'more')).rejects.toMatchObject({ status: 409 });
    expect(await earnings()).toEqual([0, 0, 0]);
    expect(await page.ledger.trialBalance()).toContainEqual({
      account: 'income:commission',
      unit: 'USD',
      debits: '10.00',
      credits: '10.00',
    });
  });

  it('makes up a refund after a payout from later sales', async () => {
    await earn();
    await market().payOut('s', 9000, 'a');
    await market().refunded(order, 5000, 'a');
    expect(await earnings()).toEqual([-4500, 0, -4500]);
    await market().paid({ ...order, id: '2' });
    await expect(market().payOut('s', 4501, 'b')).rejects.toMatchObject({ available: 4500 });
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

  it('finds a missed, an unknown and a doubled payment', async () => {
    class Sale extends BalanceItem {
      static readonly key = 'sale';
      readonly direction = Direction.Credit;
      readonly amount = 500;
    }
    const sell = (id: string) => {
      const batch = page.app.get(BalanceService).for(ref('seller', id)).currency('USD');
      return batch.reference(ref('order', id)).insert(new Sale()).save();
    };
    await sell('earlier');
    page.clock.set(february.from);
    await Promise.all(['same', 'unknown', 'doubled'].map(sell));
    const report = ['same', 'doubled', 'doubled', 'missed'].map((orderId) => ({
      orderId,
      cents: 500,
    }));
    expect(new Set(await reports().differences(report, february))).toEqual(
      new Set([
        { orderId: 'unknown', ours: 500, theirs: 0 },
        { orderId: 'doubled', ours: 500, theirs: 1000 },
        { orderId: 'missed', ours: 0, theirs: 500 },
      ]),
    );
  });
});
