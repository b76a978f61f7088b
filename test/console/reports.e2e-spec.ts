import { ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { times } from '../support/outcomes';
import { GatewayFee, Payment, Refund } from '../support/payment-items';
import { buyer, friend, keepBooks, MARKUP, odd, shop, writeMarkup } from './support/books';
import { linksOf, rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

describe.each(engines)("the console's reports and search on $name", (engine) => {
  let served: ServedConsole;
  const html = async (route: string, query: Record<string, string> = {}) =>
    (await served.get(route, query).expect(200)).text;
  const cards = (page: string, kind: string) =>
    page.match(new RegExp(`<section class="card ${kind}">.*?</section>`, 'gs')) ?? [];
  const equationOf = (card = '') => textOf(/<dl.*?<\/dl>/s.exec(card)?.[0] ?? '');

  beforeAll(async () => {
    served = await serveConsole(
      { engine, platform: 'express' },
      { console: { timeZone: 'Asia/Tokyo' } },
    );
    const { credits, balances, clock } = served;
    await keepBooks(served);
    await credits.reverse(
      friend,
      (await credits.add(friend, 7, { metadata: { charge: { ids: ['ch_123'] } } })).id,
    );
    await credits.deduct(friend, 9, {
      metadata: { note: 'ch_1234', ids: '1,123,5', ch_123: 12.5 },
    });
    await credits.add(friend, 3, { expiresAt: '2026-03-25' });
    const order = () => balances.for(shop).reference(ref('order', 3)).currency('USD');
    const sale = await order().availableAt('2026-05-01').insert(new Payment(1000)).save();
    clock.set('2026-03-31T15:00Z');
    await order()
      .idempotencyKey('refund 3')
      .insert(new Refund(100), new GatewayFee({ fixed: 30 }))
      .save();
    await balances.makeAvailable(sale.batchId());
  });
  afterAll(() => served.close());

  describe('the overview', () => {
    it('adds each wallet up from opening to closing, with an expiry that is not written yet', async () => {
      const [wallet, tokens] = cards(await html(''), 'flows');
      expect(equationOf(wallet)).toBe(
        'Opening 1,230.00 + Sold 0.00 + Given 210.00 − Spent 149.50 + Refunded 20.00 − Expired 33.00 − Reversed 7.00 = Closing 1,270.50',
      );
      expect(equationOf(tokens)).toMatch(/^Opening −40 .* Closing −40$/);
      expect(rowsOf(wallet!)).toEqual([
        ['user 1', '3', '120.50'],
        ['user 2', '1', '9.00'],
      ]);
      expect(wallet).toContain('<title>100.50 in the day from 5 Mar 2026</title>');
      expect(wallet).toContain('<title>−20.00 in the day from 6 Mar 2026</title>');
      expect(wallet).toContain('<title>0.00 in the day from 7 Mar 2026</title>');
    });

    it('takes a period, and draws a long one by the month', async () => {
      const [day] = cards(
        await html('/overview', { from: '2026-03-08', to: '2026-03-08' }),
        'flows',
      );
      expect(equationOf(day)).toMatch(/^Opening 1,119.50 .* Spent 40.00 .* Closing 1,079.50$/);
      const [ever] = cards(await html('/overview', { from: '0001-01-01' }), 'flows');
      expect(equationOf(ever)).toMatch(/^Opening 0.00 .* Closing 1,270.50$/);
      expect(ever).toContain('<title>129.50 in the month from 1 Mar 2026</title>');
      await served.get('/overview', { from: '2026-03-09', to: '2026-03-08' }).expect(400);
    });
  });

  describe('the search', () => {
    const found = async (q: string) =>
      rowsOf(sectionOf(await html('/owners', { q }), 'found')).map((row) => `${row[2]}: ${row[3]}`);

    it.each(['order:1', 'order 1'])('finds the reference %s', async (q) => {
      const page = await html('/owners', { q });
      expect(linksOf(sectionOf(page, 'references'), `${served.home}/owners`)).toEqual([
        { label: 'order 1', url: `${served.home}/reference?type=order&id=1` },
      ]);
      expect(page).not.toContain('Nothing matches');
    });

    it('finds a reference by its id alone, beside the owners', async () => {
      const page = await html('/owners', { q: '2' });
      expect([textOf(sectionOf(page, 'references')), rowsOf(page)[0]?.[0]]).toEqual([
        'References order 2',
        'user 2',
      ]);
    });

    it('finds an idempotency key', async () => {
      expect(await found('report-1')).toEqual(['user 1: −100.50 credits']);
      expect(await found('refund 3')).toEqual(['shop 1: −1.00 USD']);
    });

    it('finds a whole metadata value under any key, as text or as a number', async () => {
      expect(await found('ch_123')).toEqual(['user 2: +7.00 credits']);
      expect(await found('123')).toEqual(['user 1: −100.50 credits', 'user 1: +1,200.00 credits']);
      expect(await found('12.5')).toEqual(['user 2: −9.00 credits']);
      for (const q of ['CH_123', 'ch_12', 'charge', 'order:9', 'REPORT-1', '%']) {
        expect(await html('/owners', { q })).toContain('Nothing matches');
      }
    });
  });

  describe("a reference's page", () => {
    it('shows where the money of an order has gone', async () => {
      expect(
        rowsOf(sectionOf(await html('/reference', { type: 'order', id: '1' }), 'shares')),
      ).toEqual([
        ['shop 1', 'USD', '104.80', '120.00', '15.20 Cr'],
        ['seller 7', 'USD', '0.00', '80.00', '80.00 Cr'],
        ['external', 'USD', '120.00', '21.60', '98.40 Dr'],
        ['fees:gateway', 'USD', '0.00', '3.20', '3.20 Cr'],
      ]);
    });

    it('tells what happened, with drops and early releases', async () => {
      const story = async (id: string) =>
        rowsOf(sectionOf(await html('/reference', { type: 'order', id }), 'story')).map(
          (row) => row[1],
        );
      expect(await story('2')).toEqual([
        'Item payment against external',
        'Drop payment against external',
      ]);
      expect(await story('3')).toEqual([
        'Item payment against external',
        'Item Refund against external',
        'Item gateway-fee against fees:gateway',
        'Available A pending batch was made available',
      ]);
      await served.get('/reference', { type: 'order', id: '9' }).expect(404);
      await served.get('/reference').expect(400);
      await served.get('/reference', { type: 'order', id: '1', cursor: 'x' }).expect(400);
    });
  });

  describe("a book account's page", () => {
    it("has its totals by the zone's months, and its entries from its own side", async () => {
      const page = await html('/book', { name: 'fees:gateway' });
      expect(rowsOf(cards(page, 'months')[0]!)).toEqual([
        ['Apr 2026', '1', '0.00', '0.30', '3.50 Cr'],
        ['Mar 2026', '1', '0.00', '3.20', '3.20 Cr'],
      ]);
      expect(rowsOf(sectionOf(page, 'entries')).map((row) => row[3])).toEqual([
        '0.30 Cr USD',
        '3.20 Cr USD',
      ]);
    });

    it('keeps currencies and wallets apart, and agrees with the trial balance', async () => {
      const balances = async (query: Record<string, string>) =>
        cards(await html('/book', query), 'months').map((card) => rowsOf(card)[0]?.at(-1));
      expect(await balances({ name: 'external' })).toEqual(['9,000 Dr', '107.40 Dr']);
      expect(
        rowsOf(await html(''))
          .filter(([name]) => name === 'external')
          .map((row) => row[3]),
      ).toEqual(['9,000 Dr', '107.40 Dr']);
      expect(await balances({ name: 'credits:spent' })).toEqual(['129.50 Cr']);
      expect(await balances({ name: 'credits:spent', wallet: 'tokens' })).toEqual(['40 Cr']);
      expect(await html('/book', { name: 'unknown' })).toContain('No entries');
      await served.get('/book').expect(404);
    });
  });

  it('ranks spenders after their refunds', async () => {
    const tokens = served.credits.wallet('tokens');
    for (const id of [1, 2, 3, 4, 5])
      await tokens.refund(ref('team', id), (await tokens.deduct(ref('team', id), 100)).id);
    await tokens.deduct(ref('team', 6), 90);
    expect(rowsOf(cards(await html(''), 'flows')[1]!)).toEqual([['team 6', '1', '90']]);
  });

  it("keeps an item's book account apart from a wallet's of the same name", async () => {
    await served.balances
      .for(shop)
      .currency('GBP')
      .insert(new Payment(5, { counterAccount: 'credits:spent' }))
      .save();
    const [link] = linksOf(await html('/overview'), `${served.home}/overview`).filter(
      ({ label }) => label === 'credits:spent',
    );
    const page = await html(link!.url.slice(served.home.length));
    expect(rowsOf(cards(page, 'months').join())).toEqual([
      ['Apr 2026', '1', '0.05', '0.00', '0.05 Dr'],
    ]);
  });

  it('pages through a long reference and a long book account', async () => {
    const items = times(130, (n) => new Payment(n + 1, { counterAccount: 'long' }));
    await served.balances
      .for(buyer)
      .reference(ref('order', 4))
      .currency('USD')
      .insert(...items)
      .save();
    const count = (pages: string[], id: string) =>
      pages.map((it) => rowsOf(sectionOf(it, id)).length);
    expect(
      count(await served.turnPages('/reference', { type: 'order', id: '4' }, 'Next page'), 'story'),
    ).toEqual([100, 30]);
    expect(count(await served.turnPages('/book', { name: 'long' }, 'Older'), 'entries')).toEqual([
      25, 25, 25, 25, 25, 5,
    ]);
  });

  it("keeps users' text as text", async () => {
    await writeMarkup(served);
    const pages = [
      await html(''),
      await html('/reference', { ...odd }),
      await html('/book', { name: MARKUP }),
      await html('/owners', { q: MARKUP }),
    ];
    for (const page of pages) {
      expect(textOf(page)).toContain('<img src=x');
      expect(page).not.toMatch(/<img|<script/);
    }
    expect(rowsOf(sectionOf(pages[3]!, 'found')).length).toBeGreaterThan(5);
  });
});
