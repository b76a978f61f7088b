import { ref } from 'nestjs-cashflow';
import { sellerOn } from '../marketplace/support';
import { twoEngines } from '../support/engines';
import { day } from '../support/suite-ledger';
import { rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

describe.each(twoEngines)('pending money in the console on $name', (engine) => {
  let served: ServedConsole;
  beforeAll(async () => void (served = await serveConsole({ engine, platform: 'express' })));
  afterAll(() => served.close());
  const read = async (path: string, query: Record<string, string>) =>
    (await served.get(path, query).expect(200)).text;

  it('shows what is pending, until when, and what ended a wait', async () => {
    const { balances, clock } = served;
    const { move } = sellerOn(balances, ref('seller', 1));
    clock.set(day(0));
    await move(100, { until: day(1) });
    await move(2000, { until: day(7), order: ref('order', '<i>7') });
    const early = await move(30_000, { until: day(7) });
    await balances.makeAvailable(early);
    clock.set(day(1));

    const page = await read('/account', { type: 'seller', id: '1' });
    expect(textOf(page)).toMatch(/Pending\s+20.00\s+Available\s+301.00/);
    expect(page).not.toContain('<i>7');
    expect(rowsOf(sectionOf(page, 'pending'))).toEqual([
      ['order <i>7', '8 Jan 2030 00:00:00', '20.00'],
    ]);
    expect(rowsOf(sectionOf(page, 'history'))[0]?.[1]).toBe(
      'Available A pending batch was made available',
    );

    const batch = async () => textOf(await read('/transaction', { id: early }));
    expect(await batch()).toMatch(
      /made available early, on 1 Jan 2030.*Booked as pending until 8 Jan 2030/s,
    );
    await balances.dropBatch(early);
    expect(await batch()).toContain('This batch was dropped');
  });
});
