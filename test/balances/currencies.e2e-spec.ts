import {
  CashflowException,
  CurrencyMismatchException,
  InvalidCurrencyException,
  MissingCurrencyException,
  MissingExchangeRateException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { attempt } from '../support/outcomes';
import { Line, Payment, SalesTax } from '../support/payment-items';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

describe.each(engines)('currencies on $name', (engine) => {
  const t = useLedger(engine, { cashflow: { balances: { currencyDecimals: { BTC: 8 } } } });

  it.each([
    [2000, 'EUR', 1.08, 'USD', 2160],
    [1000, 'JPY', 0.0067, 'USD', 670],
    [1000, 'USD', 149.55, 'JPY', 1496],
    [1000, 'KWD', 3.25, 'USD', 325],
    [100, 'USD', 0.3075, 'KWD', 308],
    [1, 'EUR', 0.5, 'USD', 1],
    [1, 'EUR', 0.499999999999, 'USD', 0],
    [100, 'EUR', 1.005, 'USD', 101],
    [100_000_000_000_000, 'EUR', 1.000000000001, 'USD', 100_000_000_000_100],
    [50_000_000, 'BTC', 60000, 'USD', 3_000_000],
    [100_000_000, 'IDR', 0.000000001, 'BTC', 100_000],
  ])('converts %i %s at %p to %s as %i', async (amount, currency, exchangeRate, to, converted) => {
    const sale = newSale(t.balances, to);
    await sale.save(new Line(amount, { currency, exchangeRate }));
    const loaded = await sale.load();
    expect(loaded.items()).toMatchObject([{ amount, currency, exchangeRate }]);
    expect(loaded.amountOf(Line)).toBe(amount);
    expect([loaded.convertedAmountOf(Line), loaded.net(), await sale.total()]).toEqual([
      converted,
      converted,
      converted,
    ]);
  });

  it.each([undefined, 1])('refuses the rate %p unless the item is pegged', async (exchangeRate) => {
    const sale = newSale(t.balances);
    const terms = { currency: 'PAB', exchangeRate };
    await expect(sale.save(new Line(5, terms))).rejects.toThrow(MissingExchangeRateException);
    await sale.save(new Line(5, { ...terms, pegged: true }));
    expect(await sale.total()).toBe(5);
  });

  it.each([0, -1, NaN, Infinity, 1.0000000000001, 1e-13, 1e300])(
    'refuses the rate %p',
    async (exchangeRate) => {
      const saving = newSale(t.balances).save(new Line(5, { currency: 'EUR', exchangeRate }));
      await expect(saving).rejects.toBeInstanceOf(CashflowException);
      await expect(saving).rejects.toMatchObject({ status: 400 });
    },
  );

  it('adds different currencies only once they are converted', async () => {
    const sale = newSale(t.balances);
    const euros = new Payment(100, { currency: 'EUR', exchangeRate: 2 });
    const saved = await sale.save(new Payment(100), euros, new SalesTax(10));
    expect(() => saved.amountOf(Payment)).toThrow(CurrencyMismatchException);
    expect([saved.convertedAmountOf(Payment), saved.amountOf(SalesTax)]).toEqual([300, 30]);
  });

  it('upper-cases codes', async () => {
    const sale = newSale(t.balances, 'usd');
    await sale.save(new Line(5, { currency: 'Usd' }));
    expect((await sale.load()).items()).toMatchObject([{ currency: 'USD' }]);
    expect(await t.balances.total(sale.shop, 'USD')).toBe(5);
  });

  it.each(['US', 'USDT', 'U$D', '840', '', 'ÜSD', 'uſd', 'QQQ', 840])('refuses %p', async (bad) => {
    const code = bad as string;
    const foreign = new Line(1, { currency: code, exchangeRate: 2 });
    await expect(newSale(t.balances, code).save(new Line(1))).rejects.toThrow(
      InvalidCurrencyException,
    );
    await expect(newSale(t.balances).save(foreign)).rejects.toThrow(InvalidCurrencyException);
    await expect(newSale(t.balances, code).total()).rejects.toThrow(InvalidCurrencyException);
  });

  it('keeps a reference in the currency of its first batch', async () => {
    const sale = newSale(t.balances, 'EUR');
    await sale.save(new Line(1));
    await expect(sale.bare().currency('USD').insert(new Line(1)).save()).rejects.toThrow(
      CurrencyMismatchException,
    );
    const pounds = new Line(10, { currency: 'GBP', exchangeRate: 2 });
    await sale.bare().insert(new Line(300), pounds).save();
    expect(await sale.total()).toBe(321);
  });

  it('takes the currency that all the items name', async () => {
    const sale = newSale(t.balances, 'EUR');
    const items = [new Line(1, { currency: 'EUR' }), new Line(2, { currency: 'eur' })];
    await sale
      .bare()
      .insert(...items)
      .save();
    expect(await sale.total()).toBe(3);
  });

  it.each([[[undefined]], [['EUR', 'USD']], [['EUR', undefined]]])(
    'finds no currency in items that name %p',
    async (currencies) => {
      const items = currencies.map((currency) => new Line(1, { currency }));
      const saving = attempt(() =>
        newSale(t.balances)
          .bare()
          .insert(...items)
          .save(),
      );
      await expect(saving).rejects.toThrow(MissingCurrencyException);
    },
  );
});
