import { HttpException } from '@nestjs/common';
import * as cashflow from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { attempt } from '../support/outcomes';
import { EvidenceFee, Line, Payment, Refund, SalesTax } from '../support/payment-items';
import { newSale } from '../support/sale';
import { day, qualified, useLedger, withLedger } from '../support/suite-ledger';

it('derives every exported exception from CashflowException and HttpException', () => {
  const exceptions = Object.entries(cashflow).filter(([name]) => /.Exception$/.test(name));
  expect(exceptions.length).toBeGreaterThan(30);
  for (const [, type] of exceptions) {
    const { prototype } = type as { prototype: unknown };
    expect(prototype).toBeInstanceOf(HttpException);
    expect(
      type === cashflow.CashflowException || prototype instanceof cashflow.CashflowException,
    ).toBe(true);
  }
});

describe.each(engines)('errors on $name', (engine) => {
  const t = useLedger(engine);

  it('carry their name, HTTP status, and a code of their own', async () => {
    const [{ credits }, owner, sale] = [t, newOwner(), newSale(t.balances)];
    await credits.add(owner, 10, { idempotencyKey: 'key' });
    const [settled, lapsed] = [await credits.hold(owner, 1), await credits.hold(owner, 1)];
    const spent = await credits.capture(owner, settled.id);
    const saved = await sale.save(new Payment(1), new EvidenceFee());
    t.clock.set(day(1));

    const failures: [string, number, () => unknown][] = [
      ['InvalidOwner', 400, () => credits.balance({})],
      ['InvalidAmount', 400, () => credits.add(owner, -1)],
      ['InvalidDate', 400, () => credits.balanceAt(owner, 'soon')],
      ['InvalidCurrency', 400, () => t.balances.total(owner, 'dollars')],
      ['InvalidInput', 400, () => credits.add(owner, 1, 'x'.repeat(2001))],
      ['BalanceItemValidation', 400, () => sale.save(new Payment(0))],
      ['MissingCurrency', 400, () => t.balances.for(owner).insert(new Line(1)).save()],
      ['MissingExchangeRate', 400, () => sale.save(new Line(1, { currency: 'EUR' }))],
      ['MissingReference', 400, () => t.balances.for(owner).get()],
      ['MissingRequiredBalanceItem', 400, () => newSale(t.balances).save(new Refund(1))],
      ['EmptyBatch', 400, () => sale.save()],
      ['InsufficientCredits', 402, () => credits.deduct(owner, 100)],
      ['HoldNotFound', 404, () => credits.release(owner, spent.id)],
      ['CreditNotFound', 404, () => credits.refund(newOwner(), spent.id)],
      ['BalanceItemNotFound', 404, () => saved.amountOf(Refund)],
      ['IdempotencyConflict', 409, () => credits.add(owner, 1, { idempotencyKey: 'key' })],
      ['HoldSettled', 409, () => credits.release(owner, settled.id)],
      ['HoldExpired', 409, () => credits.release(owner, lapsed.id)],
      ['RefundExceeded', 409, () => credits.refund(owner, spent.id, { amount: 2 })],
      ['DuplicateBalanceItem', 409, () => sale.save(new EvidenceFee())],
      ['BalanceItemLimit', 409, () => sale.save(new Refund(2))],
      ['CurrencyMismatch', 409, () => sale.bare().currency('EUR').insert(new Line(1)).save()],
      ['BatchAlreadySaved', 409, () => saved.save()],
      ['CashflowConfiguration', 500, () => credits.wallet('missing').balance(owner)],
      ['BalanceNotSet', 500, () => new SalesTax(1).amount],
    ];
    const codes = new Set<string>();
    for (const [name, status, fail] of failures) {
      const error = (await attempt(fail).catch((e: unknown) => e)) as cashflow.CashflowException;
      expect([error.name, error.getStatus()]).toEqual([`${name}Exception`, status]);
      expect(error.getResponse()).toMatchObject({ statusCode: status, code: error.code });
      codes.add(error.code);
    }
    expect(codes.size).toBe(failures.length);
  });

  it("wrap a database failure, keeping the driver's error as the cause and out of the response", () =>
    withLedger(engine, {}, async (broken) => {
      const table = qualified(broken, 'cashflow_entries');
      await broken.dataSource.query(`ALTER TABLE ${table} RENAME TO moved_away`);
      const error = await broken.credits.add(newOwner(), 1).catch((e: unknown) => e);
      expect(error).toBeInstanceOf(cashflow.StorageException);
      expect(error).toMatchObject({
        cause: { message: expect.stringContaining('cashflow_entries') },
      });
      expect(JSON.stringify((error as HttpException).getResponse())).not.toContain(
        'cashflow_entries',
      );
      expect(broken.events).toEqual([]);
    }));

  it.each([NaN, 'now', undefined])('refuse a clock that answers %p', async (answer) => {
    const clock = () => (typeof answer === 'number' ? new Date(answer) : answer) as Date;
    const adding = withLedger(engine, { cashflow: { clock } }, (l) => l.credits.add(newOwner(), 1));
    await expect(adding).rejects.toThrow(cashflow.CashflowConfigurationException);
  });
});
