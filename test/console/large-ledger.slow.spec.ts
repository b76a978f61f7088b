import { createMetadataIndex, createSearchIndexes } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { withRunner } from '../queries/support/migrate';
import { twoEngines } from '../support/engines';
import { eventually } from '../support/eventually';
import { gate } from '../support/outcomes';
import { buyer, keepBooks } from './support/books';
import { rowsOf, sectionOf, textOf } from './support/html';
import { fillUp } from './support/large';
import { serveConsole, type ServedConsole } from './support/serve-console';

const LOADING = 'The journal is large, and is being read.';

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
    expect(scan).toHaveBeenCalledTimes(2);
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
    expect([found(without), without.includes('Search all metadata')]).toEqual([[], true]);
    expect(await html('/owners', { q: 'ch_123', all: '1' })).toContain(LOADING);
    expect(found(await loaded('/owners', { q: 'ch_123', all: '1' }))).toEqual(['user 1']);

    await withRunner({ dataSource: served.app.get(DataSource) }, async (runner) => {
      await createSearchIndexes(runner);
      for (const key of ['charge', 'order.id']) await createMetadataIndex(runner, key);
    });
    expect(found(await html('/owners', { q: 'ch_123' }))).toEqual(['user 1']);
    expect(found(await html('/owners', { q: '123' }))).toEqual(['user 1', 'user 1']);
  });
});
