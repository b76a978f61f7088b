import { text as readAll } from 'node:stream/consumers';
import { Direction, type Period, ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { times } from '../support/outcomes';
import { GatewayFee, Line, Payment } from '../support/payment-items';
import { buyer, friend, keepBooks, seller, shop } from './support/books';
import { cents, csvOf, linksOf, rowsOf, sectionOf, sum, textOf } from './support/html';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

const timeZone = 'Asia/Tokyo';
const APRIL = { from: '2026-04-01', before: '2026-05-01', timeZone };

describe.each(engines)('a period in the console on $name', (engine) => {
  let served: ServedConsole;
  const html = async (route: string, query: Record<string, string> = {}) =>
    (await served.get(route, query).expect(200)).text;
  const fetched = async (url: string) => (await fetch(url, { headers: STAFF })).text();
  const figureLinks = (page: string) =>
    linksOf(page, `${served.home}/period`).filter(({ url }) => url.includes('figure='));
  const nameOf = (it: Record<string, string>) =>
    [it.section, it.unit, it.account ?? '', it.figure].join(' ');

  beforeAll(async () => {
    served = await serveConsole({ engine, platform: 'fastify' }, { console: { timeZone } });
    const { credits, balances, clock } = served;
    await keepBooks(served);
    const pack = (amount: number, currency: string) => ({
      paid: { amount, currency },
      priority: 1,
    });
    const early = await credits.add(friend, 300, pack(500, 'EUR'));
    // The first instant of April in Tokyo.
    clock.set('2026-03-31T15:00Z');
    await credits.add(buyer, 1000, { ...pack(999, 'USD'), expiresAt: '2026-04-20' });
    await credits.add(buyer, 10, { paid: { amount: 0, currency: 'USD' } });
    await credits.setAllowance(ref('team', 1), { amount: 50, every: 'week', rollover: 20 });
    clock.set('2026-04-10');
    await Promise.all(times(55, () => credits.deduct(buyer, 4)));
    await credits.refund(buyer, (await credits.deduct(buyer, 200)).id, { amount: 20 });
    await credits.transfer(buyer, friend, 100);
    const reversal = await credits.reverse(friend, early.id, { amount: 120 });
    await credits.undoReversal(friend, reversal.id, { amount: 30 });
    await credits.hold(friend, 5, { expiresAt: '2026-06-01' });
    const sale = (...items: (Payment | Line | GatewayFee)[]) =>
      balances
        .for(shop)
        .reference(ref('order', 9))
        .currency('USD')
        .insert(...items);
    const share = (amount: number) =>
      new Line(amount, { direction: Direction.Debit, counterAccount: seller });
    await sale(new Payment(4000), new GatewayFee({ fixed: 100 }), share(2500))
      .description('=1+1')
      .save();
    await sale(new Payment(700), share(300)).effectiveAt('2026-03-30').save();
    await sale(new Payment(110, { counterAccount: 'in-transit' })).save();
    await balances.dropBatch((await sale(new Payment(50), share(20)).save()).batchId());
    clock.set('2026-05-03');
    await sale(new Payment(900), share(600)).effectiveAt('2026-04-30T14:59:59Z').save();
    await credits.add(friend, 8, { expiresAt: '2026-05-20' });
    clock.set('2026-05-10');
  });
  afterAll(() => served.close());

  /** What the services say, by the names of the figures. */
  async function ofServices(period: Period) {
    const { ledger, credits } = served;
    const figures: Record<string, number> = {};
    for (const row of await ledger.movements(period)) {
      for (const figure of ['opening', 'debits', 'credits', 'closing'] as const)
        figures[nameOf({ ...row, section: 'account', figure })] = cents(row[figure]);
    }
    for (const { wallet, currency, ...row } of await ledger.revenue(period)) {
      for (const [figure, amount] of Object.entries(row))
        figures[`revenue ${currency} wallet:${wallet} ${figure}`] = amount;
    }
    const kinds = await credits
      .queryAll()
      .where('createdAt', '>=', '2026-03-31T15:00Z')
      .where('createdAt', '<', '2026-04-30T15:00Z')
      .totals({ by: ['kind'] });
    const net = (kind: string) => 100 * kinds.find(({ group }) => group.kind === kind)!.net;
    const flows = {
      sold: 100_000,
      given: net('add') - 100_000,
      spent: -net('deduct'),
      refunded: net('refund'),
      expired: -net('expire'),
      reversed: -net('reverse'),
    };
    for (const [figure, amount] of Object.entries(flows))
      figures[`credits wallet:default  ${figure}`] = amount;
    return figures;
  }

  it('has figures that equal the sums of their rows, the CSV and the services', async () => {
    const page = await html('/period', { month: '2026-04' });
    const file = csvOf(await html('/period.csv', { month: '2026-04' }));
    const inFile = Object.fromEntries(file.map((row) => [nameOf(row), cents(row.amount)]));
    expect(file[0]).toMatchObject({
      from: '2026-03-31T15:00:00.000Z',
      before: '2026-04-30T15:00:00.000Z',
    });

    const shown: Record<string, number> = {};
    for (const { url, label } of figureLinks(page)) {
      const query = Object.fromEntries(new URL(url).searchParams);
      const pages = await served.turnPages('/figure', query, 'Older');
      const rows = pages.flatMap((it) => rowsOf(sectionOf(it, 'rows')));
      const download = csvOf(await fetched(url.replace('/figure', '/figure.csv')));
      const name = nameOf(query);
      shown[name] = cents(label);
      expect({
        name,
        rows: sum(rows.map((row) => cents(row[3]))),
        download: sum(download.map((row) => cents(row.amount))),
        count: download.length,
        heading: textOf(sectionOf(pages[0]!, 'rows')).includes(` ${label} `),
      }).toEqual({
        name,
        rows: shown[name],
        download: shown[name],
        count: rows.length,
        heading: true,
      });
    }
    // A wallet's accounts are on the overview, and a zero has no rows to link to.
    const linked = Object.entries(inFile).filter(
      ([name, it]) => it !== 0 && !name.startsWith('account wallet:'),
    );
    expect(shown).toEqual(Object.fromEntries(linked));
    expect(linked.length).toBe(37);
    expect(inFile).toMatchObject(await ofServices(APRIL));
    expect(inFile['account USD external debits']).toBe(4000 + 50 + 900);
  });

  it('leads from the opening to the closing, which is what the owners have', async () => {
    const file = csvOf(await html('/period.csv'));
    const [opening, sold, given, spent, refunded, expired, reversed, closing] = file
      .slice(0, 8)
      .map((it) => cents(it.amount));
    expect(opening! + sold! + given! - spent! + refunded! - expired! - reversed!).toBe(closing);
    const { items } = await served.credits.accounts().page({ limit: 100 });
    expect(closing).toBe(100 * sum(items.map(({ balance, held }) => balance + held)));
  });

  it('shows the same figures on the overview, whose trial balance links to its rows too', async () => {
    const days = { from: '2026-04-01', to: '2026-04-30' };
    const [overview, period] = [await html('/overview', days), await html('/period', days)];
    const credits = (page: string) =>
      figureLinks(page).filter(({ url }) => url.includes('section=credits'));
    expect(credits(overview)).toEqual(credits(period));
    const owners = figureLinks(overview).filter(({ url }) =>
      /owners%3A(team|seller)|held/.test(url),
    );
    expect(owners.length).toBeGreaterThan(6);
    for (const { url, label } of owners) {
      const rows = csvOf(await fetched(url.replace('/figure', '/figure.csv')));
      expect([url, sum(rows.map((row) => cents(row.amount)))]).toEqual([url, cents(label)]);
    }
  });

  it("puts a backdated item in its effective month on a book account's page", async () => {
    const page = await html('/book', { name: 'external' });
    expect(rowsOf(page)).toContainEqual(['Apr 2026', '4', '49.50', '0.50', '154.40 Dr']);
  });

  it.each([
    ['csv', 'csv'],
    ['hledger', 'journal'],
  ] as const)('downloads the export as %s', async (format, ending) => {
    const { text, headers } = await served
      .get('/period-export', { format, month: '2026-04' })
      .expect(200);
    expect(text.trim()).toBe((await readAll(served.ledger.export({ format, ...APRIL }))).trim());
    expect(headers['content-disposition']).toContain(
      `entries-from-2026-04-01-to-2026-04-30.${ending}`,
    );
  });

  it("downloads a seller's statement", async () => {
    const query = { ...seller, currency: 'USD', from: '2026-04-01', to: '2026-04-30' };
    const rows = csvOf(await html('/statement.csv', query));
    expect(rows.map((it) => [it.date, it.item, it.description, it.amount, it.balance])).toEqual([
      ['2026-04-01', 'opening', '', '', '83.00'],
      ['2026-04-10', 'Line', "'=1+1", '25.00', '108.00'],
      ['2026-04-10', 'Line', '', '0.20', '108.20'],
      ['2026-04-10', 'Line', '', '-0.20', '108.00'],
      ['2026-04-30', 'Line', '', '6.00', '114.00'],
      ['2026-04-30', 'closing', '', '', '114.00'],
    ]);
    await served.get('/statement.csv', { ...buyer }).expect(404);
  });

  it('says whether it is closed, and shows the account of closes nowhere', async () => {
    const status = async (query: Record<string, string>) =>
      textOf(sectionOf(await html('/period', query), 'status'));
    const open = await html('/period.csv', { month: '2026-04' });
    expect(await status({ month: '2026-04' })).toMatch(/^Open /);
    const details = {
      actor: ref('staff', 'kim'),
      idempotencyKey: 'close-4',
      description: 'April done',
    };
    await served.ledger.closePeriod({ before: '2026-05-01', timeZone, ...details });

    expect(await status({ month: '2026-04' })).toMatch(
      /^Closed on 10 May 2026 09:00:00 by staff kim/,
    );
    expect(await status({ from: '2026-04-15' })).toMatch(
      /^Partly closed up to 30 Apr 2026 23:59:59/,
    );
    expect(await status({})).toMatch(/^Open /);
    expect(await html('/period.csv', { month: '2026-04' })).toBe(open);
    expect(textOf(await html(''))).toContain('From 1 May 2026 to 10 May 2026');

    const pages = [
      '',
      '/owners?q=close-4',
      '/owners?q=April+done',
      '/owners?q=closed',
      '/owners?type=nestjs-cashflow',
      '/account-lists?list=frozen&unit=USD',
    ];
    for (const path of pages)
      expect([path, await html(path)]).toEqual([
        path,
        expect.not.stringContaining('closed-periods'),
      ]);
    await served.get('/account', { type: 'nestjs-cashflow', id: 'closed-periods' }).expect(404);
  });
});
