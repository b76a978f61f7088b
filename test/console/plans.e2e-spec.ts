import { ref } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { day } from '../support/suite-ledger';
import { linksOf, rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

describe.each(twoEngines)('plans in the console on $name', (engine) => {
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
      'Expiry The rest of a grant expired plan <i>pro',
      'Low Fell below 120.00',
      'Reversal An earlier entry was reversed',
      'Add No description reversed 50.00 of 50.00',
      'Controls Frozen, low below 120.00',
      'Add From the allowance <i>pro',
      'Allowance <i>pro: 100.00 every day, up to 30.00 carried over',
    ]);
    const page = await served.get('/transaction', { id: reversal.transactionId }).expect(200);
    expect(textOf(page.text)).toContain('credits:reversed');
  });

  it('explains limits, freezes and closing, and says who acted', async () => {
    const [{ credits, ledger, clock }, team] = [served, ref('team', 1)];
    const actor = ref('staff', '<b>kim');
    clock.set(day(1));
    await credits.add(team, 50, { actor });
    await credits.setLimit(team, { amount: 30, every: 'month', actor: 'each' });
    const { id } = await credits.hold(team, 5);
    for (const n of [2, 3, 4]) await credits.extendHold(team, id, { expiresAt: day(n) });
    await credits.capture(team, id);
    await credits.removeLimit(team, { actor: 'each' });
    await ledger.freeze(team, { reason: '<i>fraud' });
    const [forfeit] = await ledger.close(team);
    await ledger.closePeriod({ before: day(0) });

    const { text } = await served.get('/account', { type: 'team', id: '1' }).expect(200);
    expect(textOf(text)).toMatch(/Spending\s+Frozen/);
    expect(text).not.toMatch(/<i>fraud|<b>kim/);
    expect(rowsOf(sectionOf(text, 'history')).map((row) => row[1])).toEqual(
      expect.arrayContaining([
        'Expiry Forfeited on closing',
        'Controls Frozen for: <i>fraud, closed',
        'Controls Limit default for each actor was removed',
        'Controls A hold was extended until 5 Jan 2030',
        'Controls Limit default for each actor: 30.00 every month, next reset on 1 Feb 2030',
        'Add No description by staff <b>kim',
      ]),
    );
    await served.get('/transaction', { id: forfeit!.transactionId }).expect(200);
    expect((await served.get('/').expect(200)).text).not.toContain('closed-periods');
    expect((await served.get('/owners').expect(200)).text).not.toContain('nestjs-cashflow');
  });

  it('shows each allowance in its present period', async () => {
    const [{ credits, clock }, user] = [served, ref('user', 2)];
    clock.set(day(2));
    await credits.setAllowance(user, { name: 'pro', amount: 100, every: 'day', rollover: 30 });
    await credits.setAllowance(user, {
      name: 'trial',
      amount: 5,
      every: 'month',
      priority: 90,
      endsAt: day(9),
    });
    await credits.setAllowance(user, { name: 'old', amount: 1, every: 'day', endsAt: day(3) });
    clock.set(day(3));
    await credits.deduct(user, 12.5);

    const { text } = await served.get('/account', { ...user }).expect(200);
    expect(textOf(sectionOf(text, 'allowances'))).toBe(
      [
        'Allowances In the present period',
        'pro 30.00 carried over Amount 100.00 Period Every day Used 12.50 Remaining 117.50',
        'Rollover Up to 30.00 Renews 5 Jan 2030 00:00:00 Ends Never',
        'trial Amount 5.00 Period Every month Used 0.00 Remaining 5.00',
        'Rollover None Renews Never Ends 10 Jan 2030 00:00:00',
      ].join(' '),
    );
  });

  it('shows the debt and the controls', async () => {
    const [{ credits }, user] = [served, ref('user', 3)];
    await credits.setControls(user, { overdraftLimit: 50, lowBalance: 10 });
    await credits.deduct(user, 20);
    await credits.setControls(user, { frozen: true });
    const { text } = await served.get('/account', { ...user }).expect(200);
    expect(textOf(sectionOf(text, 'balance'))).toContain(
      'Debt 20.00 Overdraft limit 50.00 Low below 10.00 Spending Frozen',
    );
    expect(sectionOf(text, 'allowances')).toBe('');
  });

  it('links an expiry to the add of its grant', async () => {
    const [{ credits, clock, home }, user] = [served, ref('user', 4)];
    clock.set(day(4));
    const add = await credits.add(user, 5, { description: '<b>Trial', expiresAt: day(5) });
    await credits.add(user, 5, { description: 'Promotion', expiresAt: day(9) });
    clock.set(day(6));
    const { text } = await served.get('/account', { ...user, kind: 'expire' }).expect(200);
    expect(linksOf(text, `${home}/account`)).toContainEqual({
      label: '<b>Trial, 5 Jan 2030',
      url: `${home}/transaction?id=${add.transactionId}`,
    });
  });
});
