import { Logger } from '@nestjs/common';
import {
  Direction,
  InvalidInputException,
  MissingRequiredBalanceItemException,
} from 'nestjs-cashflow';
import { concatMap, from, lastValueFrom, toArray } from 'rxjs';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, times } from '../support/outcomes';
import { GatewayFee, Line, Payment, Refund } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, day, heard, useLedger } from '../support/suite-ledger';

describe.each(engines)('dropBatch on $name', (engine) => {
  const t = useLedger(engine);

  async function paidSale() {
    const sale = newSale(t.balances);
    const saved = await sale.save(new Payment(100), new GatewayFee({ fixed: 3 }));
    await heard(t);
    return { ...sale, batchId: saved.batchId() };
  }

  it('counts the items dropped, once, however many ask', async () => {
    const { batchId, total } = await paidSale();
    const counts = await Promise.all(times(4, () => t.balances.dropBatch(batchId)));
    expect(counts.sort()).toEqual([0, 0, 0, 2]);
    expect(await t.balances.dropBatch(batchId)).toBe(0);
    expect(await total()).toBe(0);
    expect(await heard(t)).toEqual(['BatchDropped']);
  });

  it('can be the callback of map or forEach, which pass it more than the id', async () => {
    const drop = t.balances.dropBatch.bind(t.balances);
    const sales = await Promise.all(times(5, paidSale));
    const [a, b, c, d, e] = sales.map((it) => it.batchId);
    expect(await Promise.all([a!, b!].map(drop))).toEqual([2, 2]);

    const calls: Promise<number>[] = [];
    const collect = (...args: unknown[]) => calls.push(drop(...(args as [string])));
    new Set([c]).forEach(collect);
    new Map([['order-7', d]]).forEach(collect);
    collect(e, 'order-8', { 'order-8': e });
    expect(await Promise.all(calls)).toEqual([2, 2, 2]);
    for (const { shop, total } of sales) {
      const entries = await t.balances.query(shop).withDropped().get();
      expect(entries.map((it) => it.description)).toEqual([null, null, null, null]);
      expect(await total()).toBe(0);
    }
  });

  it('ignores an index that comes alone, as from RxJS, and warns', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
    try {
      const ids = [(await paidSale()).batchId, (await paidSale()).batchId];
      const drops = from(ids).pipe(concatMap(t.balances.dropBatch.bind(t.balances)), toArray());
      expect(await lastValueFrom(drops)).toEqual([2, 2]);
      expect(warn.mock.calls.join()).toMatch(/ignored the number 0.*ignored the number 1/);
    } finally {
      warn.mockRestore();
    }
  });

  it('refuses any other misplaced argument, and drops nothing', async () => {
    const { batchId, shop, total } = await paidSale();
    const slips = [
      [12.5],
      [-1],
      [true],
      ['Typo', { owner: shop }],
      [0, ['other']],
      [{}, [batchId]],
    ];
    for (const slip of slips) {
      const args = [batchId, ...slip] as [string];
      await expect(t.balances.dropBatch(...args)).rejects.toThrow(InvalidInputException);
    }
    expect(await total()).toBe(97);
  });

  it('drops nothing for an unknown id, or for the id of a credit transaction', async () => {
    const owner = newOwner();
    const { transactionId } = await t.credits.add(owner, 5);
    for (const id of ['00000000-0000-7000-8000-000000000000', 'not-an-id', transactionId]) {
      expect(await t.balances.dropBatch(id)).toBe(0);
    }
    expect(await t.credits.balance(owner)).toBe(5);
  });

  it('takes the items out of get and query, and frees their unique slots', async () => {
    const sale = await paidSale();
    await t.balances.dropBatch(sale.batchId);
    await sale.save(new GatewayFee({ fixed: 4 }));
    expect((await sale.load()).items()).toMatchObject([{ amount: 4 }]);
    expect(await t.balances.query(sale.shop).get()).toMatchObject([{ amount: 4 }]);
  });

  it('cancels both sides at the time of the drop, so earlier totals stand', async () => {
    const [sale, seller] = [newSale(t.balances), newOwner('seller')];
    const saved = await sale.save(
      new Line(80, { direction: Direction.Debit, counterAccount: seller }),
    );
    const entries = await countRows(t);
    t.clock.set(day(2));
    expect(await t.balances.dropBatch(saved.batchId())).toBe(1);

    const totalsAt = async (at: Date) => [
      await sale.total(at),
      await t.balances.total(seller, 'USD', at),
    ];
    expect(await totalsAt(day(1))).toEqual([-80, 80]);
    expect(await totalsAt(day(2))).toEqual([0, 0]);
    expect(await countRows(t)).toBe(entries + 2);
    expect(await t.balances.query(seller).get()).toEqual([]);
  });

  it('leaves the batches that depended on it, but supports no new ones', async () => {
    const sale = await paidSale();
    await sale.save(new Refund(40));
    await t.balances.dropBatch(sale.batchId);
    await sale.save(new Line(1));
    expect(await sale.total()).toBe(-39);
    await expect(sale.save(new Refund(1))).rejects.toThrow(MissingRequiredBalanceItemException);
  });

  it('is undone by a rollback', async () => {
    const sale = await paidSale();
    await rolledBack(t.ledger, async (manager) => {
      expect(await t.balances.using(manager).dropBatch(sale.batchId)).toBe(2);
    });
    expect((await sale.load()).net()).toBe(97);
    expect(await heard(t)).toEqual([]);
  });
});
