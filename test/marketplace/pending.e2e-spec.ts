import {
  BatchMadeAvailable,
  IdempotencyConflictException,
  InsufficientFundsException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, times } from '../support/outcomes';
import { GatewayFee, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import {
  after,
  countRows,
  day,
  heard,
  useVerifiedLedger,
  withLedger,
} from '../support/suite-ledger';
import { sellerOn } from './support';

describe.each(engines)('pending money on $name', (engine) => {
  const t = useVerifiedLedger(engine);
  const until = day(7);

  it('becomes available at its instant, with no write', async () => {
    const { move, figures, seller } = sellerOn(t.balances);
    expect(await t.balances.summary(seller, 'usd')).toEqual({ total: 0, pending: 0, available: 0 });
    await move(5);
    await move(100, { until });
    await move(20, { until: day(9) });
    await move(7, { until: day(-1) });
    await move(1000, { until, currency: 'EUR' });
    const rows = await countRows(t);

    t.clock.set(after(until, -1));
    expect(await figures()).toEqual([132, 120, 12]);
    expect(await figures('EUR')).toEqual([1000, 1000, 0]);
    expect(await t.balances.total(seller, 'USD')).toBe(132);
    t.clock.set(until);
    expect(await figures()).toEqual([132, 20, 112]);
    t.clock.set(day(9));
    expect(await figures()).toEqual([132, 0, 132]);
    expect([await t.ledger.settleDue(), await countRows(t)]).toEqual([0, rows]);
  });

  it('is the net of a batch, in its balance currency', async () => {
    const { open, shop } = newSale(t.balances);
    await open()
      .availableAt(until.toISOString())
      .insert(
        new Payment(100, { currency: 'EUR', exchangeRate: 1.5 }),
        new GatewayFee({ fixed: 9 }),
      )
      .save();
    expect(await sellerOn(t.balances, shop).figures()).toEqual([141, 141, 0]);
  });

  it('is pending for an owner on the other side too, until either is told', async () => {
    const [platform, seller] = [sellerOn(t.balances), sellerOn(t.balances)];
    const id = await platform.move(-80, { until, counterAccount: seller.seller });
    expect([await platform.figures(), await seller.figures()]).toEqual([
      [-80, 0, -80],
      [80, 80, 0],
    ]);
    expect(await t.balances.makeAvailable(id)).toBe(true);
    expect(await seller.figures()).toEqual([80, 0, 80]);
  });

  it("nets a refund with its order, and never frees another order's money", async () => {
    const { move, figures } = sellerOn(t.balances);
    const [a, b] = [newOwner('order'), newOwner('order')];
    const sale = await move(100, { order: a, until });
    await move(50, { order: b, until });
    await move(-30, { order: a, until });
    expect(await figures()).toEqual([120, 120, 0]);

    await t.balances.makeAvailable(sale);
    expect(await figures()).toEqual([120, 50, 70]);
    await move(-10, { until });
    expect(await figures()).toEqual([110, 50, 60]);
    await move(-60, { order: b, until });
    expect(await figures()).toEqual([50, 0, 50]);
  });

  it.each(['before', 'after'])(
    'keeps a reserve from a refund %s its sale is made available',
    async (when) => {
      const [{ move, figures, payout }, order] = [sellerOn(t.balances), newOwner('order')];
      const sale = await move(8000, { order, until });
      await move(1000, { order, until: day(90) });
      if (when === 'after') await t.balances.makeAvailable(sale);
      await move(-1800, { order, until });
      await t.balances.makeAvailable(sale);
      expect(await figures()).toEqual([7200, 1000, 6200]);
      await expect(payout(7200)).rejects.toThrow(InsufficientFundsException);
      await payout(6200);
      t.clock.set(until);
      expect(await figures()).toEqual([1000, 1000, 0]);
      t.clock.set(day(90));
      expect(await figures()).toEqual([1000, 0, 1000]);
    },
  );

  it('keeps the reserve of a counter-account from the refund of a dropped sale', async () => {
    const [platform, seller, order] = [
      sellerOn(t.balances),
      sellerOn(t.balances),
      newOwner('order'),
    ];
    const terms = { order, until, counterAccount: seller.seller };
    const sale = await platform.move(-8000, terms);
    await platform.move(-1000, { ...terms, until: day(90) });
    await platform.move(1800, terms);
    await t.balances.dropBatch(sale);
    expect(await seller.figures()).toEqual([-800, 1000, -1800]);
  });

  it('nets a refund that waits longer than its sale', async () => {
    const [{ move, figures }, order] = [sellerOn(t.balances), newOwner('order')];
    await move(100, { order, until });
    await move(-30, { order, until: day(9) });
    expect(await figures()).toEqual([70, 70, 0]);
  });

  it('takes a refund without availableAt from what is available', async () => {
    const [{ move, figures }, order] = [sellerOn(t.balances), newOwner('order')];
    await move(100, { order, until });
    await move(-30, { order });
    expect(await figures()).toEqual([70, 100, -30]);
  });

  it('leaves with a dropped batch, on both sides', async () => {
    const [seller, buyer, order] = [sellerOn(t.balances), sellerOn(t.balances), newOwner('order')];
    const sale = await seller.move(100, { order, until });
    const refund = await seller.move(-30, { order, until, counterAccount: buyer.seller });
    await t.balances.dropBatch(refund);
    expect([await seller.figures(), await buyer.figures()]).toEqual([
      [100, 100, 0],
      [0, 0, 0],
    ]);
    await t.balances.dropBatch(sale);
    expect(await seller.figures()).toEqual([0, 0, 0]);
    expect(await t.balances.makeAvailable(sale)).toBe(false);
  });

  it('is made available once, however many ask', async () => {
    const [{ move, seller }, order] = [sellerOn(t.balances), newOwner('order')];
    const batchId = await move(100, { order, until });
    await heard(t);
    const answers = await Promise.all(times(4, () => t.balances.makeAvailable(batchId)));
    expect(answers.sort()).toEqual([false, false, false, true]);
    expect(t.events).toMatchObject([
      { batchId, owner: seller, reference: order, items: [{ amount: 100 }] },
    ]);
    expect(t.events[0]).toBeInstanceOf(BatchMadeAvailable);
  });

  it('leaves a batch that was made available in queries and rules, and lets it be dropped', async () => {
    const { open, shop, load, total, save } = newSale(t.balances);
    const id = (await open().availableAt(until).insert(new Payment(100)).save()).batchId();
    await t.balances.makeAvailable(id);
    await expect(open().currency('EUR').insert(new Payment(1)).save()).rejects.toThrow(/USD/);
    await save(new GatewayFee({ percentage: 3 }));
    expect((await load()).net()).toBe(97);
    expect(await t.balances.query(shop).count()).toBe(2);
    expect([await t.balances.dropBatch(id), await total()]).toEqual([1, -3]);
  });

  it('says false of a batch that is not pending, and writes nothing', async () => {
    const { move } = sellerOn(t.balances);
    const ids = [await move(1), await move(1, { until }), 'not-an-id'];
    ids.push((await t.credits.add(newOwner(), 1)).transactionId);
    const rows = await countRows(t);
    t.clock.set(until);
    for (const id of ids) expect(await t.balances.makeAvailable(id)).toBe(false);
    expect(await countRows(t)).toBe(rows);
    await expect(t.balances.makeAvailable(undefined as never)).rejects.toThrow(/batch id/);
  });

  it('repeats the first answer of makeAvailable under a key', async () => {
    const { move } = sellerOn(t.balances);
    const [pending, plain] = [await move(1, { until }), await move(1)];
    const ask = (id: string, idempotencyKey: string) =>
      t.balances.makeAvailable(id, { idempotencyKey });
    await heard(t);
    expect([await ask(plain, 'a'), await ask(plain, 'a')]).toEqual([false, false]);
    await expect(ask(pending, 'a')).rejects.toThrow(IdempotencyConflictException);
    expect([await ask(pending, 'b'), await ask(pending, 'b')]).toEqual([true, true]);
    expect(await heard(t)).toEqual(['BatchMadeAvailable']);
  });

  it('keeps the first availableAt when a key repeats a batch with a later one', async () => {
    const { open, shop } = newSale(t.balances);
    for (const at of [until, day(8)]) {
      await open().idempotencyKey('k').availableAt(at).insert(new Payment(5)).save();
    }
    t.clock.set(until);
    expect(await sellerOn(t.balances, shop).figures()).toEqual([5, 0, 5]);
  });

  it('follows the clock, not the date of an account that is ahead of it', async () => {
    const { move, figures } = sellerOn(t.balances);
    t.clock.set(day(30));
    await move(1);
    t.clock.set(day(0));
    await move(100, { until });
    await move(1);
    expect(await figures()).toEqual([102, 100, 2]);
  });

  it('is right for more batches than a head holds, also on a new instance and after a rollback', async () => {
    const { move, figures, seller } = sellerOn(t.balances);
    const ids: string[] = [];
    for (let n = 0; n < 3; n += 1) {
      ids.push(...(await Promise.all(times(50, () => move(10, { until: day(n + 1) })))));
    }
    await t.balances.makeAvailable(ids[60]!);
    await t.balances.dropBatch(ids[120]!);
    await rolledBack(t.ledger, async (manager) => {
      const joined = t.balances.using(manager);
      await joined.makeAvailable(ids[0]!);
      expect(await sellerOn(joined, seller).figures()).toEqual([1490, 1470, 20]);
    });
    expect(await figures()).toEqual([1490, 1480, 10]);

    await withLedger(engine, { database: t.database }, async ({ balances, clock }) => {
      const there = sellerOn(balances, seller);
      for (const [at, pending] of [
        [1, 980],
        [2, 490],
        [1, 980],
        [3, 0],
      ] as const) {
        clock.set(day(at));
        expect((await there.figures())[1]).toBe(pending);
      }
      clock.set(day(1));
      await there.payout(510);
    });
    t.clock.set(day(2));
    expect(await figures()).toEqual([980, 490, 490]);
  });

  it('refuses a bad instant, currency or late change', async () => {
    const { open, shop, save } = newSale(t.balances);
    expect(() => open().availableAt(undefined as never)).toThrow(/availableAt must be/);
    await expect(t.balances.summary(shop, 'USDD')).rejects.toThrow(/USDD/);
    const saved = await save(new Payment(1));
    expect(() => saved.availableAt(until)).toThrow(/is saved/);
    expect(() => saved.minimumBalance(0)).toThrow(/is saved/);
  });
});
