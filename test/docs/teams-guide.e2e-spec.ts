/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { randomUUID } from 'node:crypto';
import { ref } from 'nestjs-cashflow';
import { outcomeOf, tally, times } from '../support/outcomes';
import { usePage } from './run-page';
import { aside, trials, untried } from './trials';

const PAGE = 'docs/guides/teams.md';

describe('the guide to teams', () => {
  const page = usePage(PAGE);
  const team = ref('team', 't');
  const teams = () => page.get('TeamsService');
  const spend = (userId: string, amount: number, work = () => Promise.resolve()) =>
    teams().run({ teamId: 't', userId, requestId: randomUUID(), amount }, work);
  const left = async () => (await teams().capsOf('t', '1'))[0].remaining;
  beforeEach(() => {
    page.get('Members').has = (_: string, userId: string) => Promise.resolve(userId !== 'stranger');
  });

  it('has the figures of its table', () =>
    page.followTable(
      async () => [await page.credits.balance(team), await left()],
      [
        () => Promise.all([page.credits.add(team, 1000), teams().setCap('t', 300)]),
        () => spend('1', 250),
        () => expect(spend('1', 100)).rejects.toMatchObject({ status: 429 }),
        () => Promise.all(times(2, () => teams().setOwnCap('t', '1', 2000))),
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

  it("lets no stranger spend the team's credit", async () => {
    await page.credits.add(team, 500);
    await expect(spend('stranger', 1)).rejects.toMatchObject({ status: 403 });
    expect(await page.credits.balance(team)).toBe(500);
  });

  it('stops a member by a cap of 0, and not by their freeze', async () => {
    await page.credits.add(team, 500);
    await teams().setCap('t', 300);
    await page.ledger.freeze(ref('user', 1));
    await spend('1', 1);
    await teams().setOwnCap('t', '1', 0);
    await expect(spend('1', 1)).rejects.toMatchObject({ status: 429 });
  });

  it.each(trials)('runs and charges each request once %s', async (_, trial) => {
    const end = await trial(async () => {
      const teamId = randomUUID();
      await page.credits.add(ref('team', teamId), 500);
      let runs = 0;
      const run = (userId: string) => () =>
        teams()
          .run({ teamId, userId, requestId: 'same', amount: 100 }, () => Promise.resolve(++runs))
          .catch((error: Error) => expect(error).toMatchObject({ status: 409 }));
      const report = () =>
        Promise.all([teams().capsOf(teamId, '1'), teams().spendingByMember(teamId, new Date(0))]);
      const read = async () => [
        runs,
        await page.credits.balance(ref('team', teamId)),
        (await report())[0][0].remaining,
      ];
      return {
        steps: [aside(() => teams().setCap(teamId, 300)), run('1'), run('2'), report],
        read,
      };
    });
    expect(end).toEqual([2, 300, 200]);
  });

  it.each(trials)("keeps a member's own cap beside that of the others %s", async (_, trial) => {
    const end = await trial(() => {
      const teamId = randomUUID();
      const capOf = async (userId: string) => (await teams().capsOf(teamId, userId))[0].amount;
      return {
        steps: [() => teams().setCap(teamId, 300), () => teams().setOwnCap(teamId, '1', 2000)],
        read: () => Promise.all(['1', '2'].map(capOf)),
      };
    });
    expect(end).toEqual([2000, 300]);
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
