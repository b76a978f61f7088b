/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guide's service is untyped here */
import { text } from 'node:stream/consumers';
import { type MovementsRow, ref } from 'nestjs-cashflow';
import { usePage } from './run-page';
import { type Story, trials, trialsInOrder, untried } from './trials';

const PAGE = 'docs/guides/closing-a-month.md';

describe('the guide to closing a month', () => {
  const page = usePage(PAGE);
  const books = () => page.get('BooksService');
  const invoice = (id: string, cents: number) =>
    books().bookInvoice({ supplierId: 'p', id, cents, date: '2030-01-31' });

  async function feesOf(month: string) {
    const { movements } = await books().report(month);
    const fees = (movements as MovementsRow[]).find(
      ({ account }) => account === 'expenses:services',
    );
    const cents = Number(fees?.debits.replace('.', '') ?? 0);
    const { opening, closing } = await books().statement('p', month);
    expect(closing - opening).toBe(cents);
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
            .reopen('2030-01', 'eve', { id: '1', reason: 'A third invoice' })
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
      /^2030-01-31 .*\n(.+\n)*.*expenses:services {2}40\.00 USD/m,
    );
  });

  it('undoes no new close when a request to reopen comes again', async () => {
    const reopen = () => books().reopen('2030-01', 'eve', { id: '1', reason: 'A late invoice' });
    page.clock.set('2030-02-02');
    await books().close('2030-01', 'eve');
    await reopen();
    const report = await books().close('2030-01', 'eve');
    await reopen();
    await invoice('a', 500);
    expect(await books().report('2030-01')).toEqual(report);
  });

  it.each([
    ['covered both months', '2030-03-01', 'Europe/Berlin'],
    ['was made in the wrong zone', '2030-02-01', 'UTC'],
  ])(
    'keeps January closed when February is reopened, if a close %s',
    async (_, before, timeZone) => {
      page.clock.set('2030-03-02');
      await page.ledger.closePeriod({ before, timeZone });
      await books().reopen('2030-02', 'eve', { id: '1', reason: 'A late invoice' });
      await invoice('a', 500);
      expect([await feesOf('2030-01'), await feesOf('2030-02')]).toEqual([0, 500]);
      expect(await page.ledger.closedPeriods()).toMatchObject([
        { before: new Date('2030-01-31T23:00Z') },
      ]);
    },
  );

  it('closes nothing by reopening a month that is open, or by a late repeat', async () => {
    const reopen = (month: string, id: string) =>
      books().reopen(month, 'eve', { id, reason: 'Late' });
    page.clock.set('2030-03-02');
    await reopen('2030-02', '1');
    expect(await page.ledger.closedPeriods()).toEqual([]);
    await books().close('2030-02', 'eve');
    await reopen('2030-02', '2');
    await reopen('2030-01', '3');
    await reopen('2030-02', '2');
    await invoice('a', 500);
    expect(await feesOf('2030-01')).toBe(500);
  });

  describe('under trial', () => {
    let run = 0;
    /** Opens January again, and gives the fees that earlier runs have left in both months. */
    async function afresh() {
      page.clock.set('2030-02-02');
      await page.ledger.reopenPeriod({ from: '2029-01-01' });
      const before = [await feesOf('2030-01'), await feesOf('2030-02')] as const;
      const fees = async () => [
        (await feesOf('2030-01')) - before[0],
        (await feesOf('2030-02')) - before[1],
      ];
      return { id: String(run++), fees };
    }

    const closing: Story = async () => {
      const { id, fees } = await afresh();
      const handedIn: unknown[] = [];
      return {
        steps: [
          () => invoice(`${id}a`, 4000),
          async () => handedIn.push(await books().close('2030-01', 'eve')),
          () => invoice(`${id}b`, 500),
          () => books().statement('p', '2030-01'),
        ],
        async read() {
          const final = await books().report('2030-01');
          for (const report of handedIn) expect(report).toEqual(final);
          const [january = 0, february = 0] = await fees();
          return [january + february, (await page.ledger.closedPeriods()).length];
        },
      };
    };
    it.each(trials)('books each invoice once, and keeps what a close gave, %s', async (_, trial) =>
      expect(await trial(closing)).toEqual([4500, 1]),
    );

    const restating: Story = async () => {
      const { id, fees } = await afresh();
      await books().close('2030-01', 'eve');
      return {
        steps: [
          () => books().reopen('2030-01', 'eve', { id, reason: 'A late invoice' }),
          () => invoice(id, 70),
        ],
        read: fees,
      };
    };
    it.each(trialsInOrder)('restates a month %s', async (_, trial) =>
      expect(await trial(restating)).toEqual([70, 0]),
    );

    it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
  });
});
