import fc from 'fast-check';
import { type AllowanceOptions, InvalidInputException } from 'nestjs-cashflow';
import { engines, twoEngines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { propertyRuns } from '../support/property-runs';
import {
  after,
  countRows,
  day,
  qualified,
  statement,
  useVerifiedLedger,
  withLedger,
} from '../support/suite-ledger';

const HOUR = 3_600_000;
/** Periods start on days 0, 20, 40 and so on. */
const SCHEDULE = { every: '20 days', anchor: day(0) };
type More = Partial<AllowanceOptions>;

function customer({ credits, clock }: TestLedger) {
  const owner = newOwner();
  let invoices = 0;
  const it = {
    owner,
    on: (n: number) => (clock.set(day(n)), it),
    set: (amount: number, more?: More) =>
      credits.setAllowance(owner, { amount, ...SCHEDULE, ...more }),
    prorate: (amount: number, more?: More) => it.set(amount, { prorate: true, ...more }),
    renew: (amount: number, more?: More) =>
      it.set(amount, { renewNow: true, idempotencyKey: `invoice-${++invoices}`, ...more }),
    cancel: (when: 'now' | 'renewal' = 'now') => credits.cancelAllowance(owner, { when }),
    spend: (most = 1e9) => credits.deduct(owner, most, { ifShort: 'partial' }),
    balance: () => credits.balance(owner),
    plan: async () => (await credits.summary(owner)).allowances[0],
    /** Leaves 2,500 used beyond a share of 1,000. */
    async overuse() {
      await it.set(1000);
      await it.prorate(5000);
      const spent = await it.spend(3500);
      await it.prorate(1000);
      return spent;
    },
  };
  return it;
}

describe.each(twoEngines)('paid changes of a plan on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  describe('prorate', () => {
    it.each([
      [1000, 5000, 15, 2000],
      [5000, 1000, 5, 2000],
      [1, 1.03, 10, 1.01],
      [1.03, 1, 10, 1.01],
    ])('from %p to %p on day %p of 20 gives %p', async (from, to, on, share) => {
      const it = customer(t);
      await it.set(from);
      expect(await it.on(on).prorate(to)).toMatchObject({ amount: to, remaining: share });
      expect([await it.balance(), await it.on(20).balance()]).toEqual([share, to]);
    });

    it('rounds a series of changes only once', async () => {
      const it = customer(t);
      await it.set(1);
      for (const amount of [1.03, 1.06, 1, 1.01, 1]) await it.on(7).prorate(amount);
      expect(await it.balance()).toBe(1);
    });

    it('gives a first period its share, and an idle owner the whole amount after it', async () => {
      const it = customer(t);
      expect(await it.on(15).prorate(1000)).toMatchObject({ remaining: 250, periodStart: day(0) });
      expect(await it.on(110).balance()).toBe(1000);
      expect(await it.prorate(3000)).toMatchObject({ remaining: 2000 });
    });

    it('gives a share that rounds to nothing, and can raise it', async () => {
      const it = customer(t);
      expect(await it.on(19).prorate(0.1)).toMatchObject({ remaining: 0 });
      await t.credits.add(it.owner, 7, { expiresAt: day(20) });
      await it.prorate(100);
      const { grants } = await t.credits.summary(it.owner);
      expect(grants.map(({ remaining }) => remaining).sort()).toEqual([5, 7]);
    });

    it.each([true, false])(
      'writes nothing for the same terms with prorate: %p',
      async (prorate) => {
        const it = customer(t);
        await it.set(1000);
        const first = await it.on(15).prorate(5000);
        const rows = await countRows(t);
        expect(await it.on(17).set(5000, { prorate })).toEqual(first);
        expect(await countRows(t)).toBe(rows);
      },
    );

    it('keeps the share through other terms, a cancellation and a restart', async () => {
      const it = customer(t);
      await it.on(10).prorate(1000);
      await it.spend(100);
      expect(await it.set(1000, { rollover: 5, priority: 1 })).toMatchObject({ remaining: 400 });
      await it.cancel();
      expect(await it.on(12).set(1000)).toMatchObject({ used: 100, remaining: 400 });
      await it.cancel();
      expect(await it.on(15).prorate(3000)).toMatchObject({ used: 100, remaining: 900 });
    });

    it('gives the whole of a later amount that is not prorated', async () => {
      const it = customer(t);
      await it.on(10).prorate(1000);
      expect(await it.set(2000)).toMatchObject({ remaining: 2000 });
    });

    it('leaves carried credit whole, and carries over what is left of a share', async () => {
      const it = customer(t);
      await it.set(1000, { rollover: 300 });
      expect(await it.on(30).prorate(200, { rollover: 2000 })).toMatchObject({ remaining: 900 });
      expect(await it.on(40).balance()).toBe(1100);
    });

    it('adds the elapsed share of the old schedule to what is left of the new one', async () => {
      const it = customer(t);
      await it.set(1000);
      await it.spend(100);
      expect(await it.on(5).prorate(400, { every: '10 days' })).toMatchObject({
        used: 100,
        remaining: 250 + 200 - 100,
        renewsAt: day(10),
      });
    });

    it('at the renewal, matters only if that falls within a period of the new schedule', async () => {
      const [same, moved] = [customer(t), customer(t)];
      for (const it of [same, moved]) await it.set(1000);
      await same.on(5).prorate(4000, { when: 'renewal' });
      await moved.prorate(4000, { when: 'renewal', anchor: day(5) });
      expect([await same.balance(), await moved.balance()]).toEqual([1000, 1000]);
      expect([await same.on(20).balance(), await moved.balance()]).toEqual([4000, 1000]);
      expect(await moved.on(25).balance()).toBe(4000);
    });

    it('still counts use that an unprorated switch left, but only once', async () => {
      const it = customer(t);
      await it.set(5000);
      await it.spend(3000);
      await it.set(10, { every: 'day' });
      expect(await it.on(4).prorate(5000)).toMatchObject({ used: 3000, remaining: 2000 });
    });
  });

  describe('use above a lowered share', () => {
    it('stays used until later periods cover it', async () => {
      const it = customer(t);
      await it.overuse();
      const seen = [];
      for (const n of [0, 20, 40, 60, 80]) seen.push(await it.on(n).plan());
      expect(seen.map((plan) => [plan!.used, plan!.remaining])).toEqual([
        [3500, 0],
        [2500, 0],
        [1500, 0],
        [500, 500],
        [0, 1000],
      ]);
    });

    it.each(['now', 'renewal'] as const)('outlasts a cancellation at %p', async (when) => {
      const it = customer(t);
      await it.overuse();
      await it.cancel(when);
      expect(await it.on(205).plan()).toBeUndefined();
      expect(await it.set(3000, { anchor: undefined })).toMatchObject({
        used: 2500,
        remaining: 500,
        periodStart: day(205),
      });
    });

    it.each<[string, More]>([
      ['a change at the renewal', { when: 'renewal' }],
      ['a pause', { when: 'renewal', anchor: day(25) }],
    ])('outlasts %s', async (_, more) => {
      const it = customer(t);
      await it.overuse();
      await it.set(3000, more);
      expect(await it.on(25).plan()).toMatchObject({ used: 2500, remaining: 500 });
    });

    it('arises at a restart whose anchor is still to come', async () => {
      const it = customer(t);
      await it.set(5000);
      await it.spend();
      await it.on(10).cancel();
      await it.prorate(3000, { anchor: day(11) });
      expect(await it.on(11).plan()).toMatchObject({ used: 2500, remaining: 500 });
    });

    it('neither grows nor goes by an unprorated fall, and a rise covers it', async () => {
      const [fallen, risen] = [customer(t), customer(t)];
      for (const it of [fallen, risen]) await it.overuse();
      await fallen.set(200);
      await risen.prorate(5000);
      await risen.set(200);
      expect(await fallen.on(20).plan()).toMatchObject({ used: 2500 });
      expect(await risen.plan()).toMatchObject({ used: 0 });
    });

    it('is no more than the share fell by, after an unprorated fall', async () => {
      const it = customer(t);
      await it.set(5000);
      await it.spend();
      await it.set(1000);
      await it.on(19).prorate(900);
      expect(await it.on(20).plan()).toMatchObject({ used: 5, remaining: 895 });
    });

    it.each([
      [0, 2000, 500],
      [20, 2000, 500],
      [20, 3500, 1000],
    ])('is lessened on day %p by a refund of %p', async (on, amount, left) => {
      const it = customer(t);
      const { id } = await it.overuse();
      it.on(on);
      await t.credits.refund(it.owner, id, { amount });
      expect(await it.on(20).balance()).toBe(left);
    });

    it('is not lessened by a refund from a period before it', async () => {
      const it = customer(t);
      await it.set(1000);
      const { id } = await it.spend();
      await it.on(20).overuse();
      it.on(40);
      await t.credits.refund(it.owner, id);
      expect(await it.plan()).toMatchObject({ used: 2500 });
    });

    it.each([
      ['runs', false],
      ['has ended', true],
    ])('goes with a hold that lapses while the plan %s', async (_, ends) => {
      const it = customer(t);
      await it.set(5000);
      await t.credits.hold(it.owner, 5000, { expiresAt: day(45) });
      await it.prorate(1000);
      if (ends) await it.on(21).cancel();
      expect(await it.on(44).balance()).toBe(0);
      expect(await it.on(46).set(1000)).toMatchObject({ used: 0, remaining: 1000 });
    });

    it('includes what paid a debt', async () => {
      const it = customer(t);
      await it.set(1000);
      await t.credits.deduct(it.owner, 1600, { ifShort: 'debt' });
      await it.prorate(5000);
      await it.prorate(1000);
      expect([await it.balance(), await it.on(20).balance()]).toEqual([0, 400]);
    });
  });

  describe('renewNow', () => {
    it('expires what does not roll over, and gives a whole period with nothing used', async () => {
      const it = customer(t);
      await it.set(1000);
      await it.spend(600);
      expect(await it.on(5).renew(5000, { anchor: day(4), rollover: 300 })).toMatchObject({
        used: 0,
        remaining: 5300,
        periodStart: day(4),
        renewsAt: day(24),
      });
      expect((await statement(t.credits, it.owner)).slice(2)).toEqual([
        'expire 100 → 300',
        'add 5000 → 5300',
      ]);
    });

    it('renews once for each key, and keeps the anchor that it is not given', async () => {
      const it = customer(t);
      await it.set(1000);
      const invoice = { idempotencyKey: 'paid', anchor: undefined };
      const first = await it.on(5).renew(1000, invoice);
      await it.spend();
      expect(await it.renew(1000, invoice)).toEqual(first);
      expect(await it.plan()).toMatchObject({ remaining: 0, renewsAt: day(20) });
      await expect(it.set(1000, invoice)).rejects.toThrow(/another|different/i);
    });

    it('gives nothing more at an anchor that is a moment ahead of the clock', async () => {
      const it = customer(t);
      await it.renew(1000, { anchor: after(day(0), 1000) });
      await it.spend();
      expect(await it.on(19).balance()).toBe(0);
    });

    it('forgets the use of a cancelled period, of earlier schedules and above a share', async () => {
      const it = customer(t);
      await it.overuse();
      await it.set(10, { every: 'day' });
      await it.on(2).cancel();
      expect(await it.renew(5000, { anchor: day(2) })).toMatchObject({ used: 0, remaining: 5000 });
      await it.spend();
      expect(await it.on(22).balance()).toBe(5000);
    });

    it('lets a refund from the old period expire', async () => {
      const it = customer(t);
      await it.set(1000);
      const { id } = await it.spend();
      await it.renew(1000);
      await t.credits.refund(it.owner, id);
      expect(await it.balance()).toBe(1000);
    });

    it.each([
      [100, 0],
      [900, 650],
    ])('with prorate, rolls nothing over, and of %p used keeps %p', async (spent, used) => {
      const it = customer(t);
      await it.set(1000);
      await it.spend(spent);
      const more = { prorate: true, anchor: day(4), rollover: 1000 };
      expect(await it.on(5).renew(2000, more)).toMatchObject({ used, remaining: 2000 - used });
    });

    it('with prorate, passes on what the new period does not cover, until it comes back', async () => {
      const it = customer(t);
      await it.set(5000);
      const hold = await t.credits.hold(it.owner, 5000, { expiresAt: day(99) });
      await it.on(10).renew(1000, { prorate: true, anchor: day(10) });
      expect(await it.on(30).plan()).toMatchObject({ used: 1500 });
      await t.credits.release(it.owner, hold.id);
      expect(await it.balance()).toBe(1000);
    });

    it('with prorate, does not cut a first period short', async () => {
      expect(await customer(t).on(5).renew(1000, { prorate: true })).toMatchObject({
        remaining: 1000,
      });
    });

    it('starts with what is given as used, and carries the excess into later periods', async () => {
      const it = customer(t);
      await it.set(1000);
      expect(await it.on(5).renew(1000, { used: 400, rollover: 50 })).toMatchObject({
        used: 400,
        remaining: 650,
        renewsAt: day(20),
      });
      await it.renew(1000, { used: 1300 });
      expect([await it.balance(), await it.on(20).balance()]).toEqual([0, 700]);
    });

    it("takes a post's key", async () => {
      const { owner } = customer(t);
      const post = (details?: object) =>
        t.ledger.post(
          ({ credits }) => [
            credits.setAllowance(owner, { amount: 5, ...SCHEDULE, renewNow: true }),
          ],
          details,
        );
      await expect(post()).rejects.toThrow(/needs an idempotencyKey/);
      await post({ idempotencyKey: 'paid' });
      expect(await t.credits.balance(owner)).toBe(5);
    });
  });

  it.each<[object, RegExp]>([
    [{ renewNow: true }, /needs an idempotencyKey/],
    [{ renewNow: true, when: 'renewal', idempotencyKey: 'k' }, /cannot go with when/],
    [{ renewNow: 'false' }, /renewNow must be true or false/],
    [{ used: 1 }, /used needs renewNow/],
    [{ prorate: 1 }, /prorate must be true or false/],
  ])('refuses %j, and writes nothing', async (more, message) => {
    const rows = await countRows(t);
    const call = customer(t).set(5, more);
    await expect(call).rejects.toThrow(InvalidInputException);
    await expect(call).rejects.toThrow(message);
    expect(await countRows(t)).toBe(rows);
  });

  it('takes an option that is false for one that is left out', async () => {
    const it = customer(t);
    const first = await it.set(5, { idempotencyKey: 'k' });
    expect(await it.set(5, { idempotencyKey: 'k', prorate: false, renewNow: false })).toEqual(
      first,
    );
  });
});

describe.each(engines)('paid changes from two instances on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  it('apply once, however they race with each other and with spending', () =>
    withLedger(engine, { database: t.database }, async (other) => {
      const customers = times(6, () => customer(t));
      for (const it of customers) await it.set(1000);
      for (const { clock } of [t, other]) clock.set(day(15));
      const race = (more: More, amount: number) =>
        tally(
          [t, other, t, other].flatMap(({ credits }) =>
            customers.flatMap(({ owner }) => [
              credits
                .setAllowance(owner, { amount: 5000, ...SCHEDULE, ...more })
                .then(() => credits.deduct(owner, amount)),
            ]),
          ),
        );
      expect(await race({ prorate: true }, 600)).toEqual({
        ok: 18,
        InsufficientCreditsException: 6,
      });
      expect(await race({ renewNow: true, idempotencyKey: 'paid' }, 2000)).toEqual({
        ok: 12,
        InsufficientCreditsException: 12,
      });
      for (const it of customers) expect(await it.balance()).toBe(1000);
    }));

  it('leave a state whose damage verify() reports', async () => {
    await customer(t).overuse();
    const swap = (from: string, to: string) =>
      t.dataSource.query(
        `UPDATE ${qualified(t, 'cashflow_accounts')} SET open_credit = replace(open_credit, '"${from}"', '"${to}"')`,
      );
    await swap('250000', '250001');
    expect((await t.ledger.verify()).problems).toMatchObject([{ code: 'head' }]);
    await swap('250001', '250000');
  });
});

describe.each(engines.slice(0, 1))('any series of prorated changes on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  const hour = (n: number) => after(day(0), n * HOUR);
  const hourOf = (date: Date) => (date.getTime() - day(0).getTime()) / HOUR;
  const amounts = fc.constantFrom(7, 100, 1000, 5000);
  const plan = fc.record({
    amount: amounts,
    hours: fc.constantFrom(6, 24, 24, 72),
    anchor: fc.oneof(fc.constant(0), fc.integer({ min: -72, max: 150 })),
    rollover: fc.constantFrom(0, 0, 50, 5000),
  });
  const step = fc.record({
    action: fc.constantFrom('set', 'set', 'set', 'cancel', 'refund', 'hold', 'none'),
    plan: fc.nat(),
    when: fc.constantFrom('now' as const, 'now' as const, 'renewal' as const),
    spend: fc.constantFrom(1e9, 1e9, 60, 0),
    wait: fc.constantFrom(0, 0, 1, 5, 23, 50),
  });

  it('gives no more than each plan for its time in force, and nothing for the same terms', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(plan, { minLength: 2, maxLength: 4 }),
        fc.array(step, { minLength: 10, maxLength: 25 }),
        async (plans, steps) => {
          const it = customer(t);
          /** What each hour gives. A cancelled plan has been paid for until its period ends. */
          const rates = new Array<number>(2000).fill(0);
          const deducts: { id: string; amount: number }[] = [];
          let [now, periodEnd] = [0, 0];

          for (const { action, plan, when, spend, wait } of steps) {
            t.clock.set(hour(now));
            const before = await it.plan();
            const isRunning = !!before && hourOf(before.periodStart) <= now;
            periodEnd = Math.max(
              now,
              isRunning && before.renewsAt ? hourOf(before.renewsAt) : periodEnd,
            );
            if (action === 'set') {
              const { amount, hours, anchor, rollover } = plans[plan % plans.length]!;
              const terms = { every: `${hours} hours`, anchor: hour(anchor), rollover, when };
              const set = await it.prorate(amount, terms);
              rates.fill(amount / hours, when === 'renewal' && isRunning ? periodEnd : now);
              if (set.renewsAt && hourOf(set.periodStart) <= now) periodEnd = hourOf(set.renewsAt);
              expect(await it.set(amount, { ...terms, prorate: plan % 2 === 0 })).toEqual(set);
            }
            if (action === 'cancel' && (await it.cancel(when))) rates.fill(0, periodEnd);
            if (action === 'refund' && deducts.length > 0) {
              await t.credits.refund(it.owner, deducts.splice(plan % deducts.length, 1)[0]!.id);
            }
            const balance = await it.balance();
            if (action === 'hold' && balance > 0) {
              await t.credits.hold(it.owner, balance, { expiresAt: hour(now + 30) });
            }
            if (balance > 0) {
              const { held, balance } = await t.credits.summary(it.owner);
              const had = deducts.reduce((sum, { amount }) => sum + amount, held + balance);
              const paidFor = rates.slice(0, periodEnd).reduce((sum, rate) => sum + rate, 0);
              expect(had).toBeLessThanOrEqual(paidFor + 1e-6);
              if (spend > 0 && balance > 0) deducts.push(await it.spend(spend));
            }
            now += wait;
          }
        },
      ),
      propertyRuns(25),
    ));

  it('gives all of that, but for rounding, to an owner who spends what they can', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(amounts, fc.integer({ min: 0, max: 24 })), { maxLength: 12 }),
        async (changes) => {
          const it = customer(t);
          let [now, paidFor, spent] = [0, 0, 0];
          for (const [amount, hours] of changes) {
            t.clock.set(hour(now));
            await it.prorate(amount, { every: 'day' });
            spent += (await it.spend()).amount;
            t.clock.set(hour((now += hours)));
            spent += (await it.spend()).amount;
            paidFor += (amount * hours) / 24;
          }
          // A large plan for the rest of this day and all of the next covers any use above a share.
          t.clock.set(hour(now));
          await it.prorate(24_000, { every: 'day' });
          spent += (await it.spend()).amount;
          const rest = 24 - (now % 24);
          t.clock.set(hour(now + rest));
          spent += (await it.spend()).amount;
          const withheld = paidFor + (rest + 24) * 1000 - spent;
          expect(withheld).toBeGreaterThan(-1e-6);
          expect(withheld).toBeLessThan(0.01 * (now / 24 + 1));
        },
      ),
      propertyRuns(15),
    ));
});
