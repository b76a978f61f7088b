import { createMetadataIndex, createSearchIndexes, ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { withRunner } from '../queries/support/migrate';
import { plansOf } from '../queries/support/plans';
import { twoEngines } from '../support/engines';
import { eventually } from '../support/eventually';
import { gate, times } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { buyer, keepBooks } from './support/books';
import { linksOf, rowsOf, sectionOf, sum, textOf } from './support/html';
import { fillUp } from './support/large';
import { serveConsole, type ServedConsole } from './support/serve-console';

const LOADING = 'The journal is large, and is being read.';

/** How many entries go into closed months, beside those that make the ledger large. */
const CLOSED_ENTRIES = Number(process.env.CASHFLOW_TEST_CLOSED_ENTRIES ?? 3000);

describe.each(twoEngines)('the console of a large ledger on $name', (engine) => {
  let served: ServedConsole;
  const html = async (route: string, query: Record<string, string> = {}) =>
    (await served.get(route, query).expect(200)).text;
  const loaded = (route: string, query: Record<string, string> = {}) =>
    eventually(async () => {
      const page = await html(route, query);
      expect(page).not.toContain('<script');
      return page;
    }, 30_000);

  beforeAll(async () => {
    served = await serveConsole({ engine, platform: 'express' });
    await keepBooks(served);
    await served.credits.add(buyer, 1, { metadata: { charge: 'ch_123' } });
    await fillUp(served);
  }, 120_000);
  afterEach(() => jest.restoreAllMocks());
  afterAll(() => served.close());

  it('answers while a scan runs, starts no second one, and then shows it with its age', async () => {
    const { opened, open } = gate();
    const real = served.ledger.exactTrialBalance.bind(served.ledger);
    const scan = jest
      .spyOn(served.ledger, 'exactTrialBalance')
      .mockImplementation((at) => opened.then(() => real(at)));
    const first = await served.get('').expect(200);
    expect(textOf(first.text)).toContain(LOADING);
    expect(rowsOf(sectionOf(first.text, 'latest'))).toHaveLength(8);
    expect(first.headers['content-security-policy']).toMatch(
      /script-src 'sha256-[^']+'; connect-src 'self'$/,
    );
    await eventually(() => Promise.resolve(expect(scan).toHaveBeenCalledTimes(1)));
    expect(await html('')).toContain(LOADING);
    expect(await html('/book', { name: 'filler' })).toContain(LOADING);

    open();
    expect(textOf(await loaded(''))).toMatch(
      /Read from the journal less than a minute ago.*Closing 1,280.50/,
    );
    await served.credits.add(buyer, 5);
    const again = await served.get('');
    expect(textOf(again.text)).toContain('Closing 1,280.50');
    expect(again.headers['content-security-policy']).not.toContain('script-src');
    expect(scan).toHaveBeenCalledTimes(1);
    expect(textOf(await loaded('/book', { name: 'filler' }))).toContain('200.00 Dr');
  });

  it('shows old figures while it reads new ones', async () => {
    const now = Date.now.bind(Date);
    jest.spyOn(Date, 'now').mockImplementation(() => now() + 6 * 60_000);
    expect(textOf(await html(''))).toMatch(
      /6 minutes ago. It is being read again.*Closing 1,280.50/,
    );
    expect(textOf(await loaded(''))).toContain('Closing 1,285.50');
  });

  it('tells of a failed scan once, and then tries again', async () => {
    jest
      .spyOn(served.ledger, 'exactTrialBalance')
      .mockRejectedValueOnce(new Error('db.internal is down'));
    const query = { from: '2026-03-02' };
    const failed = await loaded('/overview', query);
    expect(failed).toContain('The journal could not be read');
    expect([failed.includes('db.internal'), served.logged.join()]).toEqual([
      false,
      expect.stringContaining('db.internal'),
    ]);
    expect(await loaded('/overview', query)).toContain('Trial balance');
  });

  it('searches keys, references and indexed metadata at once, and all metadata when asked', async () => {
    const found = (page: string) => rowsOf(sectionOf(page, 'found')).map((row) => row[2]);
    expect(found(await html('/owners', { q: 'report-1' }))).toEqual(['user 1']);
    expect(await html('/reference', { type: 'order', id: '1' })).toContain('Where the money is');
    const without = await html('/owners', { q: 'ch_123' });
    expect([found(without), without.includes('Nothing matches')]).toEqual([[], false]);
    expect(linksOf(without, served.home)).toContainEqual({
      label: 'Search further',
      url: expect.stringContaining('q=ch_123&all=1'),
    });
    expect(await html('/owners', { q: 'ch_123', all: '1' })).toContain(LOADING);
    expect(found(await loaded('/owners', { q: 'ch_123', all: '1' }))).toEqual(['user 1']);

    await withRunner({ dataSource: served.app.get(DataSource) }, async (runner) => {
      await createSearchIndexes(runner);
      for (const key of ['charge', 'order.id']) await createMetadataIndex(runner, key);
    });
    expect(found(await html('/owners', { q: 'ch_123' }))).toEqual(['user 1']);
    expect(found(await html('/owners', { q: '123' }))).toEqual(['user 1', 'user 1']);
  });

  it('keeps the rows and the downloads of a figure as of the same instant', async () => {
    const page = await loaded('/period');
    served.clock.advance(60_000);
    await served.credits.deduct(buyer, 1);
    const pathOf = (label: string) =>
      linksOf(page, `${served.home}/period`)
        .find((it) => it.label === label)!
        .url.slice(served.home.length);
    expect(await html(pathOf('Figures as CSV'))).toContain('"spent",140.50');
    expect(rowsOf(await loaded(pathOf('140.50'))).map((row) => row[3])).toEqual([
      '40.00 credits',
      '100.50 credits',
    ]);
  });

  it(
    'reads only the open month for the overview and the period, once the others are closed',
    async () => {
      const { credits, balances, ledger, clock } = served;
      const trade = async (entries: number, atOnce: number) => {
        for (let done = 0; done < entries; done += atOnce) {
          const users = times(atOnce / 4, (n) => ref('customer', n % 20));
          await Promise.all(
            users.map((it) => credits.add(it, 3, { paid: { amount: 30, currency: 'USD' } })),
          );
          await Promise.all(users.map((it) => credits.deduct(it, 3)));
          await balances
            .for(ref('shop', 2))
            .currency('USD')
            .insert(...times(atOnce / 2, () => new Payment(15)))
            .save();
        }
      };
      const march = { month: '2026-03' };
      clock.set('2026-04-02');
      await loaded('/period', march);
      await balances
        .for(ref('shop', 2))
        .currency('NOK')
        .effectiveAt('2026-03-30')
        .insert(new Payment(5))
        .save();
      await ledger.closePeriod({ before: '2026-04-01' });
      expect(textOf(await loaded('/period', march))).toMatch(/Closed on .* Money in NOK/);

      for (const month of [3, 4, 5]) {
        clock.set(Date.UTC(2026, month, 25));
        await trade(CLOSED_ENTRIES / 3, 1000);
        clock.set(Date.UTC(2026, month + 1, 5));
        await ledger.closePeriod({ before: Date.UTC(2026, month + 1) });
      }
      await trade(40, 40);

      for (const route of ['/overview', '/period']) {
        let page = '';
        const plans = await plansOf(
          engine,
          served.app.get(DataSource),
          async () => (page = await loaded(route)),
        );
        expect(textOf(page)).toMatch(/From 1 Jul 2026.* Sold 30.00 .* Spent 30.00 /);
        // Even the smallest closed month has 1,000 entries.
        const reads = plans.map(({ rowsRead, statement }) => ({ rowsRead, statement }));
        expect(sum(reads.map((it) => it.rowsRead))).toBeGreaterThan(40);
        expect(reads.filter(({ rowsRead }) => rowsRead > 200)).toEqual([]);
      }
    },
    60_000 + CLOSED_ENTRIES,
  );
});
