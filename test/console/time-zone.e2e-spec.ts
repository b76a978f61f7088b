import { CashflowConsoleModule } from 'nestjs-cashflow/console';
import request from 'supertest';
import { twoEngines } from '../support/engines';
import { buyer, friend } from './support/books';
import { linksOf, rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole, STAFF, StaffGuard } from './support/serve-console';

describe.each(twoEngines)('the time zone of the console on $name', (engine) => {
  let served: ServedConsole;
  const html = async (path: string, query: Record<string, string> = {}) =>
    (await request(served.origin).get(path).query(query).set(STAFF).expect(200)).text;
  const times = async (path: string, query: Record<string, string>) =>
    rowsOf(sectionOf(await html(`${path}/account`, { ...buyer, ...query }), 'history')).map(
      ([time]) => time,
    );

  beforeAll(async () => {
    const other = (path: string, timeZone?: string) =>
      CashflowConsoleModule.forRoot({ path, guards: [StaffGuard], timeZone });
    served = await serveConsole(
      { engine, platform: 'express' },
      {
        console: { path: 'berlin', timeZone: 'Europe/Berlin' },
        imports: [
          other('nepal', 'Asia/Kathmandu'),
          other('hawaii', 'Pacific/Honolulu'),
          other('utc'),
        ],
      },
    );
    // In Berlin, 29 March 2026 has 23 hours.
    for (const at of ['28T22:59:59.999', '28T23:00:00', '29T21:59:59.999', '29T22:00:00']) {
      served.clock.set(`2026-03-${at}Z`);
      await served.credits.add(buyer, 1);
    }
  });
  afterAll(() => served.close());

  it('gives each console its own days and times, and names the zone', async () => {
    const day = { from: '2026-03-29', to: '2026-03-29' };
    expect(await times('/berlin', day)).toEqual(['29 Mar 2026 23:59:59', '29 Mar 2026 00:00:00']);
    expect(await times('/nepal', day)).toEqual(['29 Mar 2026 04:45:00', '29 Mar 2026 04:44:59']);
    expect(await times('/utc', day)).toEqual(['29 Mar 2026 22:00:00', '29 Mar 2026 21:59:59']);
    expect(await html('/berlin/owners')).toContain('All times are in Europe/Berlin.');
    expect(await html('/utc/owners')).toContain('All times are UTC.');
  });

  it.each(['/nepal', '/hawaii'])('takes the first and the last day of all at %s', async (path) => {
    expect(await times(path, { from: '0001-01-01', to: '9999-12-31' })).toHaveLength(4);
  });

  it("downloads the zone's day, with its times in UTC", async () => {
    const csv = await html('/berlin/history.csv', {
      ...buyer,
      from: '2026-03-29',
      to: '2026-03-29',
    });
    expect(csv.match(/^2026-03-\S{15}Z/gm)).toEqual([
      '2026-03-28T23:00:00.000Z',
      '2026-03-29T21:59:59.999Z',
    ]);
  });

  it("ends the trial balance with the zone's day", async () => {
    const page = await html('/berlin/overview', { at: '2026-03-29' });
    expect(rowsOf(page)).toContainEqual(['Total', '3.00', '3.00', '0.00']);
    expect(textOf(page)).toContain('As of 29 Mar 2026 23:59:59');
  });

  it('writes the chart, the periods, the owners and the deadlines in the zone', async () => {
    const page = await html('/berlin/account', { ...buyer });
    expect(page).toContain('The balance from 28 Mar 2026 to 30 Mar 2026');
    const week = linksOf(page, served.home).find(({ label }) => label === '7 days');
    expect(week?.url).toContain('from=2026-03-23');
    expect(rowsOf(await html('/berlin/owners'))[0]?.[1]).toBe('30 Mar 2026 00:00:00');

    await served.credits.add(friend, 5, { expiresAt: '2026-12-31T23:30:00Z' });
    const { id } = await served.credits.hold(friend, 1);
    expect(textOf(await html('/berlin/transaction', { id }))).toMatch(
      /expiry 1 Jan 2027 00:30:00 Deadline 30 Mar 2026 00:15:00/,
    );
  });
});
