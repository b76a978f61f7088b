import { BalanceTransaction, CashflowException, Direction, type Owner } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { GatewayFee, Line, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { day, useLedger } from '../support/suite-ledger';

const payout = (amount: number, counterAccount: Owner) =>
  new Line(amount, { direction: Direction.Debit, counterAccount });

describe.each(engines)('counter-accounts on $name', (engine) => {
  const t = useLedger(engine);

  it('records each item against a book account, external by default', async () => {
    const sale = newSale(t.balances);
    const payment = new Payment(100, { currency: 'EUR', exchangeRate: 1.5 }).withMetadata({ a: 1 });
    const saved = await sale.save(payment, new GatewayFee({ fixed: 3 }));
    const [first, second] = await t.balances.query(sale.shop).order('asc').get();

    expect(first).toBeInstanceOf(BalanceTransaction);
    expect(first).toMatchObject({
      id: expect.any(String),
      batchId: saved.batchId(),
      owner: { type: 'shop', id: sale.shop.id },
      reference: { type: 'order', id: sale.order.id },
      key: 'payment',
      direction: 'credit',
      amount: 100,
      currency: 'EUR',
      exchangeRate: 1.5,
      convertedAmount: 150,
      balanceCurrency: 'USD',
      counterAccount: 'external',
      metadata: { a: 1 },
      createdAt: day(0),
    });
    expect(second).toMatchObject({ counterAccount: 'fees:gateway', exchangeRate: 1 });
  });

  it('shows an owner the opposite entry in total and query, but not in get', async () => {
    const [sale, seller] = [newSale(t.balances), newOwner('seller')];
    const saved = await sale.save(new Payment(100), payout(80, seller));
    expect([await sale.total(), await t.balances.total(seller, 'USD')]).toEqual([20, 80]);
    expect(await t.balances.query(seller).get()).toMatchObject([
      { batchId: saved.batchId(), direction: 'credit', amount: 80, counterAccount: sale.shop },
    ]);
    expect((await t.balances.for(seller).reference(sale.order).get()).items()).toEqual([]);
  });

  it('leaves the total unchanged when the other side is the owner itself', async () => {
    const sale = newSale(t.balances);
    await sale.save(new Payment(100));
    await tally([sale.save(payout(30, sale.shop))]);
    expect(await sale.total()).toBe(100);
  });

  it('completes parallel batches each way between two owners', async () => {
    const [a, b] = [newSale(t.balances), newSale(t.balances)];
    const saves = times(40, (n) =>
      t.ledger.transaction((manager) => {
        const [from, to, amount] = n % 2 ? [a, b, 2] : [b, a, 1];
        return from.open(t.balances.using(manager)).insert(payout(amount, to.shop)).save();
      }),
    );
    expect(await tally(saves)).toEqual({ ok: 40 });
    expect([await a.total(), await b.total()]).toEqual([-20, 20]);
  });

  it.each(['', 'x'.repeat(256), { type: 'user', id: '1' }, 7])(
    'refuses bad counter-account %#',
    async (counterAccount) => {
      const saving = newSale(t.balances).save(payout(1, counterAccount as never));
      await expect(saving).rejects.toBeInstanceOf(CashflowException);
      await expect(saving).rejects.toMatchObject({ status: 400 });
    },
  );
});
