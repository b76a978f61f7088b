/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { ref } from 'nestjs-cashflow';
import { outcomeOf, tally, times } from '../support/outcomes';
import { usePage } from './run-page';

describe('the guide to teams', () => {
  const page = usePage('docs/guides/teams.md');
  const team = ref('team', 't');
  const teams = () => page.get('TeamsService');
  const spend = (userId: string, amount: number, work = () => Promise.resolve()) =>
    teams().run('t', userId, amount, work);
  const left = async () => (await teams().capsOf('t', '1'))[0].remaining;

  it('has the figures of its table', () =>
    page.followTable(
      async () => [await page.credits.balance(team), await left()],
      [
        () => Promise.all([page.credits.add(team, 1000), teams().setCap('t', 300)]),
        () => spend('1', 250),
        () => expect(spend('1', 100)).rejects.toMatchObject({ status: 429 }),
        () => Promise.all(times(2, () => teams().setCap('t', 2000, '1'))),
        () => expect(spend('1', 800)).rejects.toMatchObject({ status: 402 }),
        () => page.clock.set('2030-02-01'),
      ],
    ));

  it('keeps to both limits in a race, and totals by member', async () => {
    await page.credits.add(team, 500);
    await teams().setCap('t', 300);
    const race = (member: string) => tally(times(8, () => spend(member, 100)));
    expect(await race('1')).toEqual({ ok: 3, SpendingLimitException: 5 });
    expect(await race('2')).toEqual({ ok: 2, InsufficientCreditsException: 6 });
    expect(await teams().spendingByMember('t', new Date('2030-01-01'))).toMatchObject([
      { group: { actor: ref('user', 1) }, debits: 300 },
      { group: { actor: ref('user', 2) }, debits: 200 },
    ]);
  });

  it('takes nothing of the cap for work that fails', async () => {
    await page.credits.add(team, 500);
    await teams().setCap('t', 300);
    expect(await outcomeOf(spend('1', 300, () => Promise.reject(new Error('No'))))).toBe('Error');
    expect([await page.credits.balance(team), await left()]).toEqual([500, 300]);
  });
});
