import {
  type Balance,
  BalanceItem,
  BalanceItemNotFoundException,
  BalanceNotSetException,
  CircularAmountException,
  Direction,
} from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { GatewayFee, Payment, SalesTax } from '../support/payment-items';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

class Derived extends BalanceItem {
  readonly direction = Direction.Debit;

  constructor(private readonly derive: (balance: Balance) => number) {
    super();
  }

  get amount() {
    return this.derive(this.balance);
  }
}
class Other extends Derived {}

describe.each(twoEngines)('derived amounts on $name', (engine) => {
  const t = useLedger(engine);

  it('need a balance', () => {
    expect(() => new SalesTax(8).amount).toThrow(BalanceNotSetException);
  });

  it('are computed at save, from what the database then holds', async () => {
    const sale = newSale(t.balances);
    await sale.save(new Payment(1000));
    const balance = (await sale.load()).insert(new SalesTax(10));
    expect(balance.amountOf(SalesTax)).toBe(100);
    await sale.save(new Payment(500));
    await balance.save();
    expect([balance.amountOf(SalesTax), await sale.total()]).toEqual([150, 1350]);
  });

  it('stay as they were saved', async () => {
    const sale = newSale(t.balances);
    const balance = await sale.save(new Payment(1000), new SalesTax(10));
    await sale.save(new Payment(500));
    expect((await balance.get()).amountOf(SalesTax)).toBe(100);
  });

  it('can look at the new items only', async () => {
    const sale = newSale(t.balances);
    await sale.save(new Payment(1000));
    await sale.save(new Payment(30), new Derived((b) => b.amountOf(Payment, 'unsaved')));
    expect((await sale.load()).amountOf(Derived)).toBe(30);
  });

  it('fail when their source is missing', async () => {
    const saving = newSale(t.balances).save(new GatewayFee({ percentage: 1 }));
    await expect(saving).rejects.toThrow(BalanceItemNotFoundException);
  });

  it.each([
    ['itself', () => [new Derived((b) => b.amountOf(Derived))]],
    ['the net', () => [new Payment(1), new Derived((b) => b.net())]],
    [
      'each other',
      () => [new Derived((b) => b.amountOf(Other)), new Other((b) => b.amountOf(Derived))],
    ],
  ])('may not derive from %s', async (_, items) => {
    await expect(newSale(t.balances).save(...items())).rejects.toThrow(CircularAmountException);
  });

  it('pass on the error of a getter, and fail no other call', async () => {
    const [broken, sound] = [newSale(t.balances), newSale(t.balances)];
    const error = new Error('No tax table');
    const failing = new Derived(() => {
      throw error;
    });
    const results = await Promise.allSettled([
      sound.save(new Payment(1)),
      broken.save(new Payment(1), failing),
      sound.save(new Payment(2)),
    ]);
    expect(results).toMatchObject([
      { status: 'fulfilled' },
      { reason: error },
      { status: 'fulfilled' },
    ]);
    expect([await broken.total(), await sound.total()]).toEqual([0, 3]);
  });
});
