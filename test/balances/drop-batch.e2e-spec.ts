import { Direction, MissingRequiredBalanceItemException } from 'nestjs-cashflow';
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
