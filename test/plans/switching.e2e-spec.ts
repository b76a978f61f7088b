import fc from 'fast-check';
import { DateTime } from 'luxon';
import type { AllowanceOptions } from 'nestjs-cashflow';
import { engines, twoEngines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { after, day, useVerifiedLedger } from '../support/suite-ledger';

const HOUR = 3_600_000;
const PRO = { amount: 5000, every: 'month', anchor: day(0) };
const FREE = { amount: 10, every: 'day', anchor: day(0) };

function customer({ credits }: TestLedger) {
  const owner = newOwner();
  const it = {
    owner,
    spent: 0,
    set: (options: AllowanceOptions) => credits.setAllowance(owner, options),
    cancel: (when: 'now' | 'renewal') => credits.cancelAllowance(owner, { when }),
    async spend(most = 1e9) {
      const entry = await credits.deduct(owner, most, { ifShort: 'partial' });
      it.spent += entry.amount;
      return entry;
    },
  };
  return it;
}
type Customer = ReturnType<typeof customer>;

/** A monthly anchor whose present period ends an hour after day `n` begins. */
const endingOn = (n: number) =>
  DateTime.fromJSDate(after(day(n), HOUR), { zone: 'utc' })
    .minus({ years: 1 })
    .toJSDate();

describe.each(twoEngines)('switching between plans on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  it.each<[string, (it: Customer, n: number) => Promise<unknown>, number]>([
    ['goes down to a daily plan', (it) => it.set(FREE), 10_000],
    ['goes down, and cancels', (it) => it.set(FREE).then(() => it.cancel('now')), 10_000],
    [
      'goes down, and up again at the renewal',
      (it) => it.set(FREE).then(() => it.set({ ...PRO, when: 'renewal' })),
      10_000,
    ],
    [
      'goes down, and up to four weeks',
      (it) => it.set({ ...PRO, every: '4 weeks' }).then(() => it.set(FREE)),
      10_000,
    ],
    // The plan that renews on the first day would have given three periods by itself.
    [
      'moves the renewal to the next hour',
      (it, n) => it.set({ ...PRO, anchor: endingOn(n) }),
      15_000,
    ],
  ])('gives 5,000 a month to one who %s each day', async (_, leave, expected) => {
    const it = customer(t);
    for (let n = 0; n < 45; n += 1) {
      t.clock.set(day(n));
      await it.set(PRO);
      await it.spend();
      await leave(it, n);
      t.clock.set(after(day(n), 2 * HOUR));
      await it.spend();
    }
    expect(it.spent).toBeGreaterThanOrEqual(10_000);
    expect(it.spent).toBeLessThanOrEqual(expected + 45 * FREE.amount);
  });

  it('gives no new period to each restart whose first period is an hour', async () => {
    const it = customer(t);
    for (let n = 0; n < 20; n += 1) {
      t.clock.set(day(n));
      await it.set({ ...PRO, anchor: endingOn(n) });
      await it.spend();
      await it.cancel('renewal');
    }
    expect(it.spent).toBeLessThanOrEqual(15_000);
  });

  it('gives the daily plan its credit meanwhile, and the monthly one what was left of it', async () => {
    const it = customer(t);
    await it.set(PRO);
    await it.spend(3000);
    expect(await it.set(FREE)).toMatchObject({ remaining: 0 });
    t.clock.set(day(1));
    expect(await it.spend()).toMatchObject({ amount: 10 });
    t.clock.set(day(5));
    expect(await it.set(PRO)).toMatchObject({ used: 3000, remaining: 2000 });
    expect(await it.set(PRO)).toMatchObject({ used: 3000, remaining: 2000 });
    await it.spend();
    expect(await t.credits.balanceAt(it.owner, day(31))).toBe(5000);
  });

  it('does not count use that was refunded before the plan renewed', async () => {
    const it = customer(t);
    await it.set(PRO);
    const { id } = await it.spend();
    await it.set(FREE);
    await t.credits.refund(it.owner, id, { amount: 2000 });
    t.clock.set(day(2));
    expect(await it.set(PRO)).toMatchObject({ used: 3000 });
  });

  it.each([
    ['before', 1],
    ['after', 2],
  ])('does not count use that was refunded %s the return to its plan', async (_, refundedOn) => {
    const it = customer(t);
    await it.set(PRO);
    const { id } = await it.spend();
    await it.set(FREE);
    for (const n of [1, 2]) {
      t.clock.set(day(n));
      if (n === 2) await it.set(PRO);
      if (n === refundedOn) await t.credits.refund(it.owner, id, { amount: 2000 });
    }
    expect(await it.spend()).toMatchObject({ amount: 2000 });
  });

  it('does not count a hold that lapses after the daily plan has ended', async () => {
    const it = customer(t);
    await it.set(PRO);
    await t.credits.hold(it.owner, 5000, { expiresAt: day(3) });
    await it.set(FREE);
    await it.cancel('renewal');
    t.clock.set(day(4));
    expect(await it.set(PRO)).toMatchObject({ used: 0, remaining: 5000 });
  });

  it("counts a year's use against a monthly plan only once", async () => {
    const it = customer(t);
    await it.set({ amount: 60_000, every: 'year' });
    await it.spend(20_000);
    expect(await it.set(PRO)).toMatchObject({ remaining: 0 });
    t.clock.set(day(190));
    await it.spend(1000);
    expect(await it.set({ ...PRO, amount: 10_000, anchor: day(190) })).toMatchObject({
      remaining: 9000,
    });
  });

  it('starts afresh once the period that was left is over', async () => {
    const it = customer(t);
    await it.set(PRO);
    t.clock.set(day(29));
    await it.spend();
    await it.set(FREE);
    t.clock.set(day(33));
    expect(await it.set(PRO)).toMatchObject({ used: 0, remaining: 5000 });
  });

  it('gives a full period of another plan after one has run to its end', async () => {
    const it = customer(t);
    await it.set(PRO);
    await it.spend();
    await it.cancel('renewal');
    t.clock.set(day(32));
    expect(await it.set({ amount: 200, every: 'month', anchor: day(20) })).toMatchObject({
      remaining: 200,
    });
  });

  describe('a bare date beside a zone', () => {
    const chicago = { amount: 5, every: 'month', timeZone: 'America/Chicago' };

    it('is the start of that day there', async () => {
      t.clock.set('2030-03-15');
      expect(
        await customer(t).set({ ...chicago, anchor: '2020-01-01', endsAt: '2030-12-01' }),
      ).toMatchObject({
        renewsAt: new Date('2030-04-01T05:00Z'),
        endsAt: new Date('2030-12-01T06:00Z'),
      });
    });

    it('follows the zone that the allowance has', async () => {
      const it = customer(t);
      await it.set(chicago);
      expect(await it.set({ amount: 5, every: 'month', anchor: '2020-01-10' })).toMatchObject({
        renewsAt: new Date('2030-01-10T06:00Z'),
      });
    });

    it('leaves an allowance as it is that was stored with midnight in UTC', async () => {
      const it = customer(t);
      const stored = await it.set({ ...chicago, anchor: '2020-01-01T00:00Z' });
      expect(await it.set({ ...chicago, anchor: '2020-01-01' })).toEqual(stored);
    });
  });
});

describe.each(engines.slice(0, 1))('any series of changes on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  const HOURS = { '6 hours': 6, day: 24, week: 168, month: 720 };
  const between = (min: number, max: number) => fc.integer({ min, max });
  const planOf = (every: fc.Arbitrary<keyof typeof HOURS>) =>
    fc.record({
      amount: fc.constantFrom(10, 100, 5000, 5000),
      every,
      anchor: fc.oneof(between(-800, 0), between(-800, 100)).map((n) => after(day(0), n * HOUR)),
      timeZone: fc.constantFrom('UTC', 'UTC', 'Asia/Tokyo'),
    });
  type Plan = ReturnType<typeof planOf> extends fc.Arbitrary<infer It> ? It : never;

  const anyLength = fc.constantFrom(...(Object.keys(HOURS) as Plan['every'][]));
  const catalogue = fc.oneof(
    fc.array(planOf(anyLength), { minLength: 2, maxLength: 4 }),
    anyLength.chain((it) => fc.array(planOf(fc.constant(it)), { minLength: 2, maxLength: 6 })),
  );
  const step = fc.record({
    action: fc.constantFrom('set', 'set', 'set', 'cancel', 'none'),
    plan: fc.nat(),
    when: fc.constantFrom('now' as const, 'now' as const, 'renewal' as const),
    /** Hours, or until the next renewal. */
    wait: fc.constantFrom(0, 0, 1, 30, 'renewal' as const, 'renewal' as const),
    spend: fc.constantFrom(1e9, 1e9, 1e9, 60, 0),
  });

  /**
   * Counts a plan's periods from day 0 until ever later instants, with Luxon alone. A single change to a
   * plan gives its amount at once, even before its anchor, so the periods before the anchor count too.
   */
  function periodCounter({ every, anchor, timeZone }: Plan) {
    const first = DateTime.fromJSDate(anchor, { zone: timeZone });
    const unit = every.split(' ').at(-1)!;
    const start = (n: number) => first.plus({ [unit]: n * (parseInt(every) || 1) }).toJSDate();
    let next = Math.floor((day(0).getTime() - anchor.getTime()) / HOUR / HOURS[every]) - 1;
    let [periods, nextStart] = [1, start(next)];
    return (end: Date) => {
      for (; nextStart <= end; nextStart = start(++next)) if (nextStart > day(0)) periods += 1;
      return periods;
    };
  }

  it('gives no more than the best plan unchanged, the shorter ones in force, and one period', () =>
    fc.assert(
      fc.asyncProperty(
        catalogue,
        fc.array(step, { minLength: 10, maxLength: 25 }),
        async (plans, steps) => {
          const it = customer(t);
          const longest = Math.max(...plans.map(({ every }) => HOURS[every]));
          // Plans of one length share their renewals, so the best amount may come on any of their dates.
          const unchanged = plans.map((plan) => ({
            most: Math.max(...plans.filter((it) => it.every === plan.every).map((it) => it.amount)),
            periods: periodCounter(plan),
          }));
          const ofShorter = new Map<string, number>();
          let now = day(0);
          const spend = async (most: number) => {
            const [inForce] = (await t.credits.summary(it.owner)).allowances;
            if (inForce && HOURS[inForce.every as Plan['every']] < longest) {
              const { amount, every, periodStart } = inForce;
              ofShorter.set(`${amount} ${every} ${periodStart.getTime()}`, amount);
            }
            if (most > 0) await it.spend(most);
            return inForce;
          };

          for (const { action, plan, when, wait, spend: most } of steps) {
            t.clock.set(now);
            if (action === 'set') await it.set({ ...plans[plan % plans.length]!, when });
            if (action === 'cancel') await it.cancel(when);
            const inForce = await spend(most);
            const next = inForce?.renewsAt ?? inForce?.endsAt ?? now;
            t.clock.set((now = wait === 'renewal' ? next : after(now, wait * HOUR)));
            await spend(most);

            const best = Math.max(...unchanged.map(({ most, periods }) => most * periods(now)));
            const shorter = [...ofShorter.values()].reduce((sum, amount) => sum + amount, 0);
            // One change already gives a period of the lesser of its two plans.
            const [, second] = plans.map(({ amount }) => amount).sort((a, b) => b - a);
            expect(it.spent).toBeLessThanOrEqual(best + shorter + second!);
          }
        },
      ),
      propertyRuns(60),
    ));

  it('never withholds a renewal after a single change', () =>
    fc.assert(
      fc.asyncProperty(
        planOf(anyLength),
        planOf(anyLength),
        step,
        async (first, second, { when, wait }) => {
          const it = customer(t);
          t.clock.set(day(0));
          const { periodStart, renewsAt } = await it.set(first);
          t.clock.set(
            wait === 'renewal'
              ? renewsAt!
              : after(periodStart > day(0) ? periodStart : day(0), wait * HOUR),
          );
          await it.spend();
          await it.set({ ...second, when });
          for (let renewals = 0; renewals < 3; renewals += 1) {
            await it.spend();
            const [before] = (await t.credits.summary(it.owner)).allowances;
            t.clock.set(before!.renewsAt!);
            const isPaused = second.anchor > before!.renewsAt!;
            expect(await t.credits.balance(it.owner)).toBe(isPaused ? 0 : second.amount);
          }
        },
      ),
      propertyRuns(40),
    ));
});
