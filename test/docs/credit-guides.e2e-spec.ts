/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { createHmac } from 'node:crypto';
import { ref } from 'nestjs-cashflow';
import { gate, outcomeOf, tally, times } from '../support/outcomes';
import { tableOf } from './pages';
import { usePage } from './run-page';

const user = ref('user', 1);

describe('the README', () => {
  const page = usePage('README.md');

  it('gives the answers of its table, and rolls the rest over', async () => {
    const rows = tableOf('README.md').map((cells) => cells.map((it) => it.replaceAll('`', '')));
    expect(rows).toHaveLength(3);
    for (const [call = '', status, body = ''] of rows) {
      const response = await page.http.post(call.replace('POST ', '')).expect(Number(status));
      expect(response.body).toMatchObject(JSON.parse(body));
    }
    page.clock.set('2030-02-15');
    expect(await page.credits.balance(user)).toBe(70);
    const racing = await Promise.all(times(5, () => page.http.post('/users/1/reports')));
    expect(racing.map(({ status }) => status).sort()).toEqual([201, 201, 402, 402, 402]);
  });
});

describe('the guide to plans', () => {
  const page = usePage('docs/guides/plans.md');
  const plans = () => page.get('PlansService');
  const status = async () => {
    const { plan, overage } = await plans().status('1');
    return [plan?.remaining, overage];
  };
  const paying = (plan: string, next: string | null = plan, since = '2030-01-15') => ({
    plan,
    next,
    since: new Date(since),
  });

  it('has the figures of its table', () =>
    page.followTable(status, [
      () =>
        plans()
          .choose('1', 'free', 'a')
          .then(() => plans().spend('1', 150, 'a')),
      () => plans().choose('1', 'pro', 'b'),
      () => page.clock.set('2030-02-15'),
      () => Promise.all(times(2, () => plans().spend('1', 7800, 'b'))),
      () => page.clock.set('2030-03-15'),
      () => Promise.all(times(2, () => plans().invoiced('1', 300, 'a'))),
      () => plans().choose('1', 'free', 'c', 'renewal'),
      () => page.clock.set('2030-04-15'),
    ]));

  it('stops at the end of the overage, which bought credit pays', async () => {
    await plans().choose('1', 'pro', 'a');
    await plans().spend('1', 6000, 'a');
    await expect(plans().spend('1', 1, 'b')).rejects.toMatchObject({ status: 402 });
    await page.credits.add(user, 400);
    expect(await status()).toEqual([0, 600]);
    await page.credits.hold(user, 100);
    expect(await status()).toEqual([0, 600]);
  });

  it('lets a renewal pay the debt beyond a lowered limit', async () => {
    await plans().choose('1', 'pro', 'a');
    await plans().spend('1', 5300, 'a');
    await plans().choose('1', 'free', 'b', 'renewal');
    await expect(plans().spend('1', 1, 'b')).rejects.toMatchObject({ status: 402 });
    page.clock.set('2030-02-15');
    expect(await status()).toEqual([0, 100]);
  });

  it('keeps the overage when the user switches down and up again', async () => {
    await plans().choose('1', 'pro', 'a');
    await plans().spend('1', 6000, 'a');
    page.clock.set('2030-02-15');
    await plans().choose('1', 'free', 'b');
    await plans().choose('1', 'pro', 'c');
    expect(await status()).toEqual([5000, 1000]);
  });

  it("counts a chargeback's debt as overage", async () => {
    await plans().choose('1', 'pro', 'a');
    const topUp = await page.credits.add(user, 1000);
    await plans().spend('1', 5400, 'a');
    await page.credits.reverse(user, topUp.id, { ifShort: 'debt' });
    expect(await status()).toEqual([0, 400]);
  });

  it('mints nothing by switching, and ends with the month despite a repeated event', async () => {
    await plans().choose('1', 'pro', 'a');
    await plans().spend('1', 4000, 'a');
    await plans().choose('1', 'free', 'b');
    await plans().choose('1', 'pro', 'c');
    await plans().cancel('1', 'd');
    await plans().choose('1', 'pro', 'c');
    expect(await status()).toEqual([1000, 0]);
    page.clock.set('2030-02-15');
    expect(await status()).toEqual([undefined, 0]);
    await expect(plans().spend('1', 1, 'b')).rejects.toMatchObject({ status: 402 });
  });

  it("ends on the provider's plan, though a slow webhook writes an old one last", async () => {
    const slow = gate();
    const ask = jest.fn().mockResolvedValue(paying('free'));
    ask.mockImplementationOnce(() => slow.opened.then(() => paying('pro')));
    const first = plans().follow('1', ask);
    await plans().follow('1', ask);
    await plans().spend('1', 150, 'a');
    slow.open();
    await first;
    expect(await status()).toEqual([50, 0]);
    await expect(plans().spend('1', 51, 'b')).rejects.toMatchObject({ status: 402 });
  });

  it.each([
    ['a notice', null, 0],
    ['a downgrade', 'free', 200],
    ['no change', 'pro', 7500],
  ])('follows %s to the renewal, however often it is reported', async (_name, next, balance) => {
    await plans().follow('1', () => paying('pro', null));
    await Promise.all(times(3, () => plans().follow('1', () => paying('pro', next))));
    expect(await status()).toEqual([5000, 0]);
    page.clock.set('2030-02-15');
    expect(await page.credits.balance(user)).toBe(balance);
  });

  it('gives one month of credit for one paid month after a free plan', async () => {
    await plans().choose('1', 'free', 'a');
    page.clock.set('2030-02-11');
    await plans().follow('1', () => paying('pro', 'pro', '2030-02-11'));
    await plans().spend('1', 5000, 'a');
    page.clock.set('2030-03-10');
    expect(await status()).toEqual([0, 0]);
    page.clock.set('2030-03-11');
    expect(await status()).toEqual([5000, 0]);
  });

  it('keeps what was used through a new subscription, unless a grant makes it up', async () => {
    await plans().follow('1', () => paying('pro'));
    await plans().spend('1', 4000, 'a');
    await plans().follow('1', () => null);
    page.clock.set('2030-01-26');
    await plans().follow('1', () => paying('pro', 'pro', '2030-01-26'));
    const { plan } = await plans().status('1');
    expect(plan).toMatchObject({ used: 4000, remaining: 1000, renewsAt: new Date('2030-02-26') });
    await page.credits.add(user, plan.used, { expiresAt: plan.renewsAt });
    expect(await page.credits.balance(user)).toBe(5000);
  });

  it('gives no unpaid month when the end is reported after a renewal', async () => {
    await Promise.all(times(3, () => plans().follow('1', () => paying('pro'))));
    expect(await status()).toEqual([5000, 0]);
    page.clock.set('2030-02-15T00:01Z');
    await Promise.all(times(3, () => plans().follow('1', () => null)));
    expect(await page.credits.summary(user)).toMatchObject({ balance: 0, allowances: [] });
  });
});

describe('the guide to payments', () => {
  const [PAID, OPENED, LOST] = ['payment.succeeded', 'dispute.opened', 'dispute.lost'];
  const guide = 'docs/guides/payments.md';
  beforeEach(() => (process.env.WEBHOOK_SECRET = 'secret'));
  afterEach(() => delete process.env.WEBHOOK_SECRET);

  function deliver(
    { http }: ReturnType<typeof usePage>,
    type: string,
    userId = '1',
    key = 'secret',
  ) {
    const event = { type, chargeId: `ch_${userId}`, userId, credits: 1000 };
    const signature = createHmac('sha256', key).update(JSON.stringify(event)).digest('hex');
    return http.post('/webhooks/payments').set('X-Signature', signature).send(event);
  }

  describe('with the raw body', () => {
    const page = usePage(guide, { options: { rawBody: true } });
    const send = (type: string, userId?: string) =>
      Promise.all(times(3, () => deliver(page, type, userId).expect(200)));
    const balance = () => page.credits.balance(user);

    it('has the figures of its table, with each event sent three times at once', () =>
      page.followTable(
        async () => [await balance()],
        [
          () => send(PAID),
          () => page.credits.deduct(user, 400),
          () => send(PAID),
          () => send(OPENED),
          () => send(LOST),
        ],
      ));

    it('ends the same in any order', async () => {
      const orders = [
        [1000, OPENED, PAID],
        [0, PAID, LOST, OPENED],
        [0, OPENED, PAID, LOST],
        [0, OPENED, LOST, PAID],
        [0, LOST, PAID, OPENED],
        [0, LOST, OPENED, PAID],
      ] as const;
      for (const [id, [balance, ...types]] of orders.entries()) {
        for (const type of types) await send(type, String(id));
        const summary = await page.credits.summary(ref('user', id));
        expect(summary).toMatchObject({ balance, controls: { frozen: true } });
      }
    });

    it('spares the plan, and freezes until the freeze is lifted', async () => {
      await page.credits.setAllowance(user, { amount: 200, every: 'month' });
      await send(PAID);
      await send(LOST);
      expect((await page.credits.summary(user)).allowances).toMatchObject([{ remaining: 200 }]);
      await expect(page.credits.deduct(user, 1)).rejects.toMatchObject({ status: 403 });
      await page.credits.setControls(user, { frozen: false });
      await send(OPENED);
      await send(LOST);
      expect(await page.credits.deduct(user, 1)).toMatchObject({ runningBalance: 199 });
    });

    it('takes what was spent from other credit, and the rest after a partial refund', async () => {
      await send(PAID);
      const [topUp] = await page.credits.history(user);
      await page.credits.reverse(user, topUp!.id, { amount: 100, idempotencyKey: 'refund:1' });
      await page.credits.deduct(user, 400);
      await page.credits.add(user, 150, { expiresAt: '2031-01-01' });
      await send(LOST);
      expect(await page.credits.summary(user)).toMatchObject({ balance: -250, grants: [] });
    });

    it("leaves the plan's credit and the right to a refund as they were after a win", async () => {
      await send(PAID);
      const [topUp] = await page.credits.history(user);
      await page.credits.deduct(user, 900);
      await page.credits.setAllowance(user, { amount: 5000, every: 'month' });
      await send(OPENED);
      await expect(page.credits.deduct(user, 1)).rejects.toMatchObject({ status: 403 });
      await send('dispute.won');
      await page.credits.cancelAllowance(user, { when: 'now' });
      expect(await balance()).toBe(100);
      await page.credits.reverse(user, topUp!.id, { amount: 100, idempotencyKey: 'refund:1' });
      expect(await balance()).toBe(0);
    });

    it('does not freeze again when a dispute is reported after its win', async () => {
      await send('dispute.won');
      await page.credits.setControls(user, { frozen: false });
      await send(OPENED);
      expect(await page.credits.deduct(user, 1)).toMatchObject({ runningBalance: 999 });
    });

    it('refuses the chargeback of a payment that was refunded in full', async () => {
      await send(PAID);
      const [topUp] = await page.credits.history(user);
      await page.credits.reverse(user, topUp!.id);
      await deliver(page, LOST).expect(409);
      expect(await balance()).toBe(0);
    });

    it('writes nothing for a wrong signature, a missing secret or an unknown event', async () => {
      await deliver(page, PAID, '1', 'wrong').expect(403);
      await deliver(page, PAID).unset('X-Signature').expect(403);
      await send('payment.failed');
      process.env.WEBHOOK_SECRET = '';
      await deliver(page, PAID, '1', '').expect(403);
      expect(await page.credits.history(user)).toEqual([]);
    });
  });

  describe('without the raw body', () => {
    const page = usePage(guide);
    it('refuses every request', () => deliver(page, PAID).expect(403));
  });
});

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
