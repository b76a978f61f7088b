import {
  type BalanceTransaction,
  CurrencyMismatchException,
  type EntryQuery,
  InvalidAmountException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Line, Payment } from '../support/payment-items';
import { useLedger } from '../support/suite-ledger';

type Query = EntryQuery<BalanceTransaction>;

describe.each(engines)('balance queries on $name', (engine) => {
  const t = useLedger(engine);
  const [shop, seller] = [newOwner('shop'), newOwner('seller')];
  const [order, otherOrder] = [newOwner('order'), newOwner('order')];
  let batchId: string;

  beforeAll(async () => {
    const open = (currency: string) => t.balances.for(shop).currency(currency);
    const first = open('USD').reference(order);
    await first
      .insert(
        new Payment(100).withMetadata({ card: { brand: 'visa' } }),
        new Line(200, { currency: 'EUR', exchangeRate: 1.1 }),
        new Line(300, { direction: 'debit', counterAccount: seller }),
      )
      .save();
    batchId = first.batchId();
    // A book account that has the name of an owner's id is still not that owner.
    const alone = new Line(400, { currency: 'EUR', exchangeRate: 160, counterAccount: seller.id });
    await open('JPY').insert(alone).save();
    await open('USD').reference(otherOrder).insert(new Line(500)).save();
    const dropped = await open('USD')
      .insert(new Line(600, { counterAccount: seller }))
      .save();
    await t.balances.dropBatch(dropped.batchId());
    await t.credits.add(shop, 7);
  });

  it.each<[string, (query: Query) => Query, number[]]>([
    ['everything but dropped items and credits', (q) => q, [100, 200, 300, 400, 500]],
    [
      'an OR that names a dropped item',
      (q) => q.where('amount', 100).orWhere('amount', 600),
      [100],
    ],
    ['metadata', (q) => q.whereMetadata('card.brand', 'visa'), [100]],
    ['a key', (q) => q.where('key', Payment.key), [100]],
    ['a direction', (q) => q.where('direction', 'debit'), [300]],
    ['a batch', (q) => q.where('batchId', batchId), [100, 200, 300]],
    ['a reference', (q) => q.where('reference', order), [100, 200, 300]],
    ['another reference', (q) => q.where('reference', '!=', order), [500]],
    ['no reference', (q) => q.where('reference', null), [400]],
    ['a currency in any case', (q) => q.where('currency', 'eur'), [200, 400]],
    ['a balance currency', (q) => q.where('balanceCurrency', 'JPY'), [400]],
    ['a converted amount', (q) => q.where('convertedAmount', 220), [200]],
    ['a rate', (q) => q.where('exchangeRate', 1.1), [200]],
    ['rates as numbers', (q) => q.where('exchangeRate', '>', 2), [400]],
    ['an owner as counter-account', (q) => q.where('counterAccount', seller), [300]],
    ['not that owner', (q) => q.where('counterAccount', '!=', seller), [100, 200, 400, 500]],
    ['a book account', (q) => q.where('counterAccount', seller.id), [400]],
    [
      'not that book account',
      (q) => q.where('counterAccount', '!=', seller.id),
      [100, 200, 300, 500],
    ],
  ])('finds %s', async (_, narrow, expected) => {
    const query = narrow(t.balances.query(shop)).order('asc');
    expect((await query.get()).map(({ amount }) => amount)).toEqual(expected);
    expect(await query.count()).toBe(expected.length);
  });

  it('shows a counter-account its side, by the same reference', async () => {
    const side = { amount: 300, direction: 'credit', counterAccount: shop, reference: order };
    expect(await t.balances.query(seller).get()).toMatchObject([side]);
    expect(await t.balances.query(seller).where('reference', order).get()).toMatchObject([side]);
  });

  it('adds amounts of one currency only', async () => {
    const all = t.balances.query(shop);
    expect(await all.where('currency', 'EUR').sum()).toBe(600);
    expect(await all.where('balanceCurrency', 'USD').sum('convertedAmount')).toBe(1120);
    expect(await all.where('currency', 'CHF').sum()).toBe(0);
    await expect(all.sum()).rejects.toThrow(CurrencyMismatchException);
    await expect(all.sum()).rejects.toThrow(/EUR and USD.*convertedAmount/);
    await expect(all.sum('convertedAmount')).rejects.toThrow(/JPY and USD.*balanceCurrency/);
  });

  it('refuses a sum that passes even 64 bits as too large', async () => {
    const whale = newOwner();
    const swing = (n: number) =>
      new Line(999_999_999_999_999, { direction: n % 2 ? 'debit' : 'credit' });
    await t.balances
      .for(whale)
      .currency('USD')
      .insert(...times(9300, swing))
      .save();
    await expect(t.balances.query(whale).sum()).rejects.toThrow(InvalidAmountException);
  }, 120_000);
});
