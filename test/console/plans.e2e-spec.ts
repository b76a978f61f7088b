import { ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { day } from '../support/suite-ledger';
import { rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

describe.each(engines)('plans in the console on $name', (engine) => {
  let served: ServedConsole;
  beforeAll(async () => void (served = await serveConsole({ engine, platform: 'express' })));
  afterAll(() => served.close());

  it('shows renewals, reversals and the changes that a history leaves out', async () => {
    const [{ credits, clock }, user] = [served, ref('user', 1)];
    clock.set(day(0));
    await credits.setAllowance(user, { name: '<i>pro', amount: 100, every: 'day', rollover: 30 });
    await credits.setControls(user, { frozen: true, lowBalance: 120 });
    const reversal = await credits.reverse(user, (await credits.add(user, 50)).id);
    clock.set(day(1));

    const { text } = await served.get('/account', { type: 'user', id: '1' }).expect(200);
    expect(textOf(text)).toMatch(/Spending\s+Frozen/);
    expect(text).not.toContain('<i>pro');
    expect(rowsOf(sectionOf(text, 'history')).map((row) => row[1])).toEqual([
      'Add From the allowance <i>pro',
      'Expiry The rest of a grant expired',
      'Low Fell below 120.00',
      'Reversal An earlier entry was reversed',
      'Add No description',
      'Controls Frozen, low below 120.00',
      'Add From the allowance <i>pro',
      'Allowance <i>pro: 100.00 every day, up to 30.00 carried over',
    ]);
    const page = await served.get('/transaction', { id: reversal.transactionId }).expect(200);
    expect(textOf(page.text)).toContain('credits:reversed');
  });
});
