import { InvalidInputException, InvalidQueryException } from 'nestjs-cashflow';
import { CashflowConsoleModule } from 'nestjs-cashflow/console';
import { fromCsv, fromLaravelCashflow } from 'nestjs-cashflow/import';
import * as zones from '../../lib/input/time-zone';
import { sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { useVerifiedLedger } from '../support/suite-ledger';

describe('time zones', () => {
  const t = useVerifiedLedger(sqlite);
  const plan = (timeZone: string) =>
    ({ amount: 10, every: 'day', anchor: '2020-01-01', timeZone }) as const;
  const renewalIn = async (timeZone: string) =>
    (await t.credits.setAllowance(newOwner(), plan(timeZone))).renewsAt
      ?.toISOString()
      .slice(11, 16);

  it.each([
    'BST',
    'bst',
    'IST',
    'CST',
    'PST',
    'AST',
    'ART',
    'NST',
    'SST',
    '+24:00',
    '+05:60',
    '+5',
  ])('refuses %s wherever a zone is taken', async (timeZone) => {
    await expect(renewalIn(timeZone)).rejects.toThrow(InvalidInputException);
    const totals = t.credits.queryAll().totals({ every: 'day', timeZone });
    await expect(totals).rejects.toThrow(InvalidQueryException);
    expect(() => fromCsv('a.csv', { ownerType: 'user', timeZone })).toThrow(/timeZone/);
    expect(() => fromLaravelCashflow({ timeZone, ownerTypes: { User: 'user' } })).toThrow(
      /timeZone/,
    );
    expect(() =>
      CashflowConsoleModule.forRoot({ guards: [{ canActivate: () => true }], timeZone }),
    ).toThrow(/timeZone/);
  });

  it.each([
    ['+05:30', '18:30'],
    ['+0530', '18:30'],
    ['-03', '03:00'],
    ['-00:30', '00:30'],
    ['\u221205:30', '05:30'],
    ['utc', '00:00'],
    ['GMT', '00:00'],
    ['CET', '23:00'],
    ['EST', '05:00'],
    ['JST', '15:00'],
    ['America/Coyhaique', '03:00'],
  ])('begins a day in %s at %s UTC, on every version of Node', async (timeZone, time) => {
    expect(await renewalIn(timeZone)).toBe(time);
  });

  it('groups totals by an offset', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 5);
    const totals = (timeZone: string) => t.credits.query(owner).totals({ every: 'day', timeZone });
    expect(await totals('+05:30')).toEqual(await totals('Asia/Kolkata'));
  });

  it('keeps an allowance that was stored with an ambiguous name, and lets its terms be repeated', async () => {
    const owner = newOwner();
    const asReleased = jest.spyOn(zones, 'isTimeZone').mockReturnValue(true);
    const first = await t.credits.setAllowance(owner, plan('BST'));
    asReleased.mockRestore();
    expect(first.renewsAt?.getUTCHours()).toBe(18);

    expect(await t.credits.setAllowance(owner, plan('BST'))).toEqual(first);
    await t.credits.setAllowance(owner, { ...plan('BST'), amount: 20 });
    await t.credits.deduct(owner, 20);
    t.clock.advance(zones.DAY_MS);
    expect(await t.credits.balance(owner)).toBe(20);
    await expect(t.credits.setAllowance(owner, plan('IST'))).rejects.toThrow(/Europe\/Berlin/);
  });

  it('names a stored zone that this Node does not know', () => {
    expect(() => zones.offsetAt('Mars/Olympus', 0)).toThrow(/"Mars\/Olympus".*newer Node/);
  });
});
