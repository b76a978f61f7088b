import { ref } from 'nestjs-cashflow';
import { sellerOn } from '../marketplace/support';
import { sqlite } from '../support/engines';
import { times } from '../support/outcomes';
import { day } from '../support/suite-ledger';
import { rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

describe('lists of accounts, limits and freezes in the console', () => {
  let served: ServedConsole;
  const html = async (route: string, query: Record<string, string>, status = 200) =>
    (await served.get(route, query).expect(status)).text;
  const [team, ann, kim] = [ref('team', 1), ref('user', 'ann'), ref('staff', 'kim')];

  beforeAll(async () => {
    const owners = {
      names: (all: { id: string }[]) =>
        Promise.resolve(all.map(({ id }) => ({ ann: 'Ann', kim: 'Kim' })[id])),
    };
    served = await serveConsole({ engine: sqlite, platform: 'express' }, { console: { owners } });
    const { credits, balances, ledger, clock } = served;
    clock.set(day(0));
    await credits.deduct(ref('user', 1), 12.5, { ifShort: 'debt' });
    await credits.add(ref('user', 2), 30, { expiresAt: '2030-01-08T23:59Z' });
    await credits.add(ref('user', 2), 5, { expiresAt: day(20) });
    await credits.setAllowance(ref('user', 3), { amount: 9, every: 'day' });
    await credits.setControls(ref('user', 3), { frozen: true });
    const earn = (id: number, amount: number, until?: Date) =>
      sellerOn(balances, ref('seller', id)).move(amount, { until });
    await Promise.all([
      earn(1, 8000),
      earn(1, 500, day(9)),
      earn(2, 7999),
      earn(3, 9000),
      earn(4, -100),
      earn(5, 100, day(9)),
    ]);
    await ledger.freeze(ref('seller', 3), { reason: 'dp_1', description: 'Disputed', actor: kim });
    clock.set('2030-01-01T12:00Z');
    await ledger.freeze(ref('seller', 3), { reason: 'dp_2' });
    await credits.add(team, 500);
    await credits.setLimit(team, { amount: 30, every: 'month', actor: 'each' });
    await credits.setLimit(team, { amount: 200, every: 'month', actor: ann });
    await credits.setLimit(team, { name: 'daily', amount: 100, every: 'day' });
    await credits.deduct(team, 45, { actor: ann });
    await Promise.all(times(60, (n) => credits.wallet('tokens').deduct(ref('key', 100 + n), 1)));
  });
  afterAll(() => served.close());

  it.each([
    [{}, [['user 1', '0.00', '−12.50']]],
    [{ type: 'team' }, []],
    [{ unit: 'USD' }, [['seller 4', '−1.00', '0.00', '−1.00']]],
    [
      { list: 'frozen' },
      [
        ['seller 3 Frozen', '0.00', '0.00'],
        ['user 3 Frozen', '0.00', '9.00'],
      ],
    ],
    [{ list: 'expiring' }, [['user 2', '30.00', '0.00', '35.00']]],
    [{ list: 'expiring', by: '2030-01-21' }, [['user 2', '35.00', '0.00', '35.00']]],
    [{ list: 'expiring', by: '2030-01-07' }, []],
    [
      { list: 'payout' },
      [
        ['seller 1', '85.00', '5.00', '80.00'],
        ['seller 2', '79.99', '0.00', '79.99'],
      ],
    ],
    [{ list: 'payout', least: '80' }, [['seller 1', '85.00', '5.00', '80.00']]],
  ])('lists %j', async (query, rows) => {
    expect(rowsOf(await html('/account-lists', query))).toEqual(rows);
  });

  it.each<Record<string, string>>([
    { list: 'payout', least: '1,5' },
    { list: 'expiring', by: 'soon' },
    { list: 'expiring', unit: 'USD' },
  ])('shows the mistake in %j beside the form', async (query) =>
    expect(sectionOf(await html('/account-lists', query, 400), 'accounts')).toMatch(
      /<form.*role="alert"/s,
    ),
  );

  it('pages through a long list', async () => {
    const pages = await served.turnPages('/account-lists', { unit: 'wallet:tokens' }, 'Next page');
    expect(pages.map((page) => rowsOf(page).length)).toEqual([50, 10]);
  });

  it("shows an account's limits, and who acted", async () => {
    const page = await html('/account', { ...team });
    expect(rowsOf(sectionOf(page, 'limits')).sort()).toEqual([
      ['Each actor', '30.00 every month', 'By actor', 'By actor', '1 Feb 2030 00:00:00'],
      ['The whole wallet daily', '100.00 every day', '45.00', '55.00', '2 Jan 2030 00:00:00'],
      ['user ann Ann', '200.00 every month', '45.00', '155.00', '1 Feb 2030 00:00:00'],
    ]);
    expect(rowsOf(sectionOf(page, 'history'))[0]?.[1]).toBe(
      'Deduct No description by user ann Ann',
    );
  });

  it('shows each freeze, with why, when and by whom', async () => {
    const freezes = async (query: Record<string, string>) =>
      textOf(sectionOf(await html('/account', query), 'freezes'));
    expect(await freezes({ type: 'seller', id: '3', currency: 'USD' })).toMatch(
      /Disputed dp_1 1 Jan 2030 00:00:00 by staff kim Kim dp_2 1 Jan 2030 12:00:00$/,
    );
    expect(await freezes({ type: 'user', id: '3' })).toMatch(/This wallet alone$/);
    expect(await freezes({ ...team })).toBe('');
  });
});
