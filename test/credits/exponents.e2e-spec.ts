import { allocate, InvalidAmountException, percentOf } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { Line } from '../support/payment-items';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

describe.each(twoEngines)('strings with an exponent on $name', (engine) => {
  const t = useLedger(engine, { cashflow: { credits: { decimals: 8, overdraftLimit: 1e-8 } } });

  it('are read as amounts and operands', async () => {
    const owner = newOwner();
    expect(await t.credits.add(owner, '1e-8')).toMatchObject({ amount: 0.00000001 });
    for (const amount of ['1.5E3', '15e+2', '150000e-2']) await t.credits.add(owner, amount);
    expect(await t.credits.query(owner).where('amount', '>', '1E-8').sum()).toBe(4500);
    expect(await t.credits.has(owner, '4.5e3')).toBe(true);
    await t.credits.deduct(owner, '4.50000000002e3');
    expect(await t.credits.balance(owner)).toBe(-0.00000001);
  });

  it('are read as rates, percentages and ratios', async () => {
    const item = new Line('1e3' as never, { currency: 'EUR', exchangeRate: '1085e-3' as never });
    expect((await newSale(t.balances).save(item)).net()).toBe(1085);
    expect(percentOf('3e3', '11e-1', 'ceil')).toBe(33);
    expect(allocate('1e2', ['1e-20', '3e-20'])).toEqual([25, 75]);
  });

  it.each(['1e-9', '1e7', '1e', 'e1', '1e1.5', '1e401', '1e999999999', `1e-${'9'.repeat(60)}`])(
    'are refused as %s',
    (amount) => expect(t.credits.add(newOwner(), amount)).rejects.toThrow(InvalidAmountException),
  );
});
