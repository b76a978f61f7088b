import { Direction, type Ref, ref } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { times } from '../support/outcomes';
import { Line, Payment, Refund } from '../support/payment-items';
import { cents, linksOf, rowsOf, sectionOf, sum, textOf } from './support/html';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

// Each test has its own owners, and the clock only goes forward.
describe.each(twoEngines)('what a reader of the console expects, on $name', (engine) => {
  let served: ServedConsole;
  beforeAll(async () => void (served = await serveConsole({ engine, platform: 'express' })));
  afterAll(() => served.close());
  const html = async (route: string, query: Record<string, string> = {}, status = 200) =>
    (await served.get(route, query).expect(status)).text;
  const rows = async (section: string, route: string, query: Record<string, string>) =>
    rowsOf(sectionOf(await html(route, query), section));
  const follow = async (page: string, label: string) => {
    const { url } = linksOf(page, `${served.home}/any`).find((it) => it.label === label)!;
    return (await fetch(url, { headers: STAFF })).text();
  };

  it('counts an idle plan on every page alike', async () => {
    served.clock.set('2026-06-10');
    await served.credits.setAllowance(ref('user', 'idle'), {
      amount: 200,
      every: 'month',
      rollover: 50,
    });
    served.clock.set('2026-07-25');
    expect(textOf(await html('/overview', { from: '2026-07-01' }))).toMatch(
      /Given 200.00 .* Expired 150.00/,
    );
    const page = await html('/book', { name: 'credits:expired' });
    expect(rowsOf(page)[0]).toEqual(['Jul 2026', '1', '0.00', '150.00', '150.00 Cr']);
    expect(page).not.toContain('settleDue');
    await served.ledger.close(ref('user', 'idle'));
  });

  it('counts no expiry that is still to come', async () => {
    served.clock.set('2026-12-25');
    await served.credits.add(ref('user', 'soon'), 70, { expiresAt: '2026-12-30' });
    const december = { from: '2026-12-01', to: '2026-12-31' };
    for (const route of ['/overview', '/period']) {
      expect(textOf(await html(route, december))).toMatch(
        /to 25 Dec 2026 00:00:00.* Expired 0.00 .* Closing 70.00/,
      );
    }
    expect(await html('/period.csv', december)).toContain('"expired",0.00');
    expect(await html('/period', { month: '2027-01' }, 400)).toContain('has not begun');
  });

  it("finds a client's key behind a prefix, and words as a history writes them", async () => {
    const user = ref('user', 'found');
    await served.credits.add(user, 2, { description: 'Order 2' });
    await served.credits.add(user, 25, { description: 'Order 25' });
    await served.credits.deduct(user, 1, {
      description: 'Café at 100% off',
      idempotencyKey: 'client:req-7f3a',
    });
    await served.balances
      .for(user)
      .reference(ref('order', 2))
      .currency('USD')
      .insert(new Payment(5))
      .save();
    const found = async (q: string) =>
      (await rows('found', '/owners', { q })).map((row) => cents(row[3]));
    expect(await found('req-7f3a')).toEqual([-100]);
    expect(await found('order 2')).toEqual([200]);
    expect(await found('café')).toEqual([-100]);
    for (const q of ['7f3a', 'REQ-7F3A', 'Order _', 'at 1%'])
      expect([q, await found(q)]).toEqual([q, []]);
    expect(textOf(sectionOf(await html('/owners', { q: 'Order 2' }), 'references'))).toContain(
      'order 2',
    );
    expect(rowsOf(await html('/owners', { q: 'User found' }))[0]?.[0]).toBe('user found');
  });

  it('shows all that the posts of a sale wrote, and what is pending now', async () => {
    const { ledger, balances, credits } = served;
    const [buyer, seller, sale] = [ref('user', 'buyer'), ref('seller', 1), ref('sale', 1)];
    const batchOf = (...items: (Payment | Refund | Line)[]) =>
      balances
        .for(seller)
        .reference(sale)
        .currency('USD')
        .availableAt('2027-01-24')
        .insert(...items);
    await credits.add(buyer, 500);
    const batch = batchOf(new Payment(9000), new Line(700, { direction: Direction.Debit }));
    const [paid] = await ledger.post((it) => [it.credits.deduct(buyer, 100), it.save(batch)], {
      idempotencyKey: 'sale',
    });
    await credits.add(ref('user', 'other'), 1);
    await ledger.post(
      (it) => [
        it.save(batchOf(new Refund(2766))),
        it.credits.refund(buyer, paid.id, { amount: 34 }),
      ],
      { idempotencyKey: 'return' },
    );

    expect((await rows('story', '/reference', { ...sale })).map((row) => row.slice(1))).toEqual([
      ['Deduct No description refunded 34.00 of 100.00', 'user buyer', '−100.00 credits'],
      ['Item payment against external pending until 24 Jan 2027', 'seller 1', '+90.00 USD'],
      ['Item Line against external pending until 24 Jan 2027', 'seller 1', '−7.00 USD'],
      ['Item Refund against external pending until 24 Jan 2027', 'seller 1', '−27.66 USD'],
      ['Refund Given back from a deduct', 'user buyer', '+34.00 credits'],
    ]);
    expect(await rows('pending', '/reference', { ...sale })).toEqual([
      ['seller 1', '24 Jan 2027 00:00:00', '55.34 USD'],
    ]);
    expect(await rows('pending', '/account', { ...seller })).toEqual([
      ['sale 1', '24 Jan 2027 00:00:00', '55.34'],
    ]);
    expect(
      (await rows('related', '/transaction', { id: batch.batchId() })).map((row) => cents(row[3])),
    ).toEqual([-10_000, -2766]);

    await balances.makeAvailable(batch.batchId());
    await balances
      .for(seller)
      .currency('USD')
      .availableAt('2027-01-05')
      .insert(new Payment(300))
      .save();
    const delivered = textOf(await html('/reference', { ...sale }));
    expect([delivered.includes('All of it is available'), delivered.includes('24 Jan')]).toEqual([
      true,
      false,
    ]);
    const account = await html('/account', { ...seller });
    expect(textOf(account)).toContain('Pending 3.00 Available 55.34');
    expect(rowsOf(sectionOf(account, 'pending'))).toEqual([
      ['Batch', '5 Jan 2027 00:00:00', '3.00'],
    ]);
  });

  it('shows how much of a capture was refunded, and of a purchase reversed', async () => {
    const [{ credits }, user] = [served, ref('user', 'refunded')];
    const purchase = await credits.add(user, 75, { paid: { amount: 750, currency: 'USD' } });
    const hold = await credits.hold(user, 10);
    const capture = await credits.capture(user, hold.id, { amount: 6 });
    for (const amount of [1, 3]) await credits.refund(user, capture.id, { amount });
    await credits.undoReversal(
      user,
      (await credits.reverse(user, purchase.id, { amount: 20 })).id,
      { amount: 5 },
    );
    for (const { id } of [hold, capture])
      expect(await html('/transaction', { id })).toContain('4.00 of 6.00 refunded');
    expect(textOf(await html('/transaction', { id: purchase.id }))).toMatch(
      /15.00 of 75.00 reversed.*Paid 7.50 USD/,
    );
    expect(textOf(await html('/account', { ...user }))).toMatch(
      /refunded 4.00 of 6.00.*reversed 15.00 of 75.00/,
    );
  });

  describe('after an upgrade and a renewal', () => {
    const user: Ref = ref('user', 'pro');
    beforeAll(async () => {
      const { credits, clock } = served;
      await credits.setAllowance(user, { amount: 200, every: 'month', description: 'Free plan' });
      await credits.add(user, 40);
      await credits.add(user, 15, { priority: 90 });
      await credits.setAllowance(user, {
        amount: 5000,
        every: 'month',
        rollover: 2500,
        description: 'Pro plan',
      });
      await credits.refund(user, (await credits.deduct(user, 500)).id, { amount: 2 });
      await credits.cancelAllowance(user, { description: 'Asked to cancel' });
      await credits.setAllowance(user, {
        amount: 5000,
        every: 'month',
        rollover: 2500,
        description: 'Changed their mind',
      });
      clock.set('2027-01-26');
      await credits.transfer(user, ref('user', 'other'), 100);
      await credits.hold(user, 7);
    });

    it('explains the balance in one table, whose figures link to their rows', async () => {
      const page = await html('/account', { ...user });
      expect(rowsOf(sectionOf(page, 'sums'))).toEqual([
        ['Added', '+10,055.00'],
        ['Transferred, in less out', '−100.00'],
        ['Spent', '−500.00'],
        ['Refunded', '+2.00'],
        ['Expired', '−2,002.00'],
        ['Reversed', '0.00'],
        ['On hold', '−7.00'],
        ['Balance', '7,448.00'],
        ['Pro plan', '7,393.00'],
        ['Grants', '15.00'],
        ['Plain credit', '40.00'],
      ]);
      expect(await served.credits.balance(user)).toBe(7448);
      for (const label of ['+10,055.00', '−100.00', '−500.00', '+2.00', '−2,002.00']) {
        const history = rowsOf(sectionOf(await follow(sectionOf(page, 'sums'), label), 'history'));
        expect(sum(history.map((row) => cents(row[3])))).toBe(cents(label));
      }
      expect(textOf(page)).not.toMatch(/\bdefault\b/);
    });

    it('names the plan whose credit expired', async () => {
      const page = sectionOf(await html('/account', { ...user, kind: 'expire' }), 'history');
      expect(rowsOf(page)[0]?.slice(1, 4)).toEqual([
        'Expiry The rest of a grant expired plan Pro plan',
        'credits:expired',
        '−2,002.00',
      ]);
      const expiry = await follow(page, 'Expiry The rest of a grant expired');
      expect(rowsOf(sectionOf(expiry, 'related')).map((row) => row[1])).toEqual([
        expect.stringMatching(/^Allowance Pro plan/),
      ]);
    });
  });

  it('pages back the way it paged on', async () => {
    const user = ref('user', 'paged');
    await Promise.all(times(80, (n) => served.credits.add(user, n + 1)));
    const pages = await served.turnPages('/account', { ...user }, 'Older');
    expect([pages.length, pages[0]!.includes('Newer')]).toEqual([4, false]);
    let page = pages.pop()!;
    for (const earlier of pages.reverse())
      expect((page = await follow(page, 'Newer'))).toBe(earlier);
  });

  it('names each download after its filter', async () => {
    const nameOf = async (filter: Record<string, string>) =>
      /"(.*)"/.exec(
        (await served.get('/history.csv', { type: 'user', id: 'pro', ...filter })).headers[
          'content-disposition'
        ]!,
      )?.[1];
    expect([
      await nameOf({ kind: 'hold' }),
      await nameOf({ from: '2027-01-01', key: 'a.b', value: '1' }),
    ]).toEqual(['user-pro-credits-hold.csv', 'user-pro-credits-from-2027-01-01-a.b-is-1.csv']);
  });

  it.each(['/overview', '/period'])(
    'keeps the form of %s when the dates are reversed',
    async (route) => {
      const page = await html(route, { from: '2026-03-09', to: '2026-03-01' }, 400);
      expect(page).toMatch(
        /name="from" value="2026-03-09".*name="to" value="2026-03-01".*Swap the two dates/s,
      );
    },
  );
});
