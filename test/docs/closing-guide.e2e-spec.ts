/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guide's service is untyped here */
import { text } from 'node:stream/consumers';
import { type MovementsRow, ref } from 'nestjs-cashflow';
import { usePage } from './run-page';

describe('the guide to closing a month', () => {
  const page = usePage('docs/guides/closing-a-month.md');
  const books = () => page.get('BooksService');
  const invoice = (id: string, cents: number) =>
    books().bookInvoice({ id, cents, date: '2030-01-31' });

  async function feesOf(month: string) {
    const { movements } = await books().report(month);
    const fees = (movements as MovementsRow[]).find(({ account }) => account === 'fees:provider');
    const cents = Number(fees?.credits.replace('.', '') ?? 0);
    const { opening, closing } = await books().statement(month);
    expect(opening - closing).toBe(cents);
    return cents;
  }

  it('has the figures of its table', () => {
    page.clock.set('2030-02-02');
    return page.followTable(
      async () => [await feesOf('2030-01'), await feesOf('2030-02')],
      [
        () => invoice('a', 4000),
        () => books().close('2030-01', 'eve'),
        () => invoice('b', 500),
        () => invoice('a', 4000),
        () =>
          books()
            .reopen('2030-01', 'eve', 'A third invoice')
            .then(() => invoice('c', 70)),
      ],
    );
  });

  it('closes an hour after the local month, again and again, with the revenue that it states', async () => {
    const user = ref('user', 1);
    await page.credits.add(user, 1000, { paid: { amount: 999, currency: 'USD' } });
    await page.credits.deduct(user, 400);
    page.clock.set('2030-01-31T23:59:00Z');
    await page.credits.deduct(user, 100);
    await expect(books().close('2030-01', 'eve')).rejects.toMatchObject({ status: 400 });
    await expect(books().close('2030-13', 'eve')).rejects.toMatchObject({ status: 400 });

    page.clock.set('2030-02-01');
    await invoice('a', 4000);
    const report = await books().close('2030-01', 'eve');
    expect(report.revenue).toMatchObject([{ sold: 999, used: 400, closing: 599 }]);
    expect(await books().close('2030-01', 'max')).toEqual(report);
    expect((await books().report('2030-02')).revenue).toMatchObject([{ opening: 599 }]);
    expect(await page.ledger.closedPeriods()).toMatchObject([{ actor: ref('employee', 'eve') }]);
    expect(await text(books().journal('2030-01'))).toMatch(
      /^2030-01-31 .*\n(.+\n)*.*fees:provider/m,
    );
  });
});
