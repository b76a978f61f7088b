import type { AllowanceOptions } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import {
  after,
  countRows,
  day,
  heard,
  statement,
  useVerifiedLedger,
  withLedger,
} from '../support/suite-ledger';

describe.each(engines)('renewals on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  async function planned(options: Partial<AllowanceOptions> = {}) {
    const owner = newOwner();
    await t.credits.setAllowance(owner, { amount: 100, every: 'day', ...options });
    return owner;
  }

  it('gives the first period at once, and tells of it', async () => {
    const owner = newOwner();
    const allowance = await t.credits.setAllowance(owner, {
      amount: 5000,
      every: 'month',
      rollover: 2500,
    });
    expect(allowance).toEqual({
      ...{ name: 'default', amount: 5000, every: 'month', timeZone: 'UTC', rollover: 2500 },
      ...{ used: 0, remaining: 5000, periodStart: day(0), renewsAt: day(31), endsAt: null },
    });
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: 5000,
      allowances: [allowance],
      grants: [{ remaining: 5000, expiresAt: day(31), priority: 50, allowance: 'default' }],
    });
    expect(await heard(t)).toEqual(['CreditsAdded']);
  });

  it.each<[string, string, string, string[]]>([
    [
      'month',
      'UTC',
      '2030-01-31T00:00Z',
      ['2030-02-28T00:00Z', '2030-03-31T00:00Z', '2030-04-30T00:00Z'],
    ],
    ['month', 'UTC', '2030-01-30T12:00Z', ['2030-02-28T12:00Z', '2030-03-30T12:00Z']],
    ['month', 'UTC', '2032-01-29T00:00Z', ['2032-02-29T00:00Z', '2032-03-29T00:00Z']],
    [
      'year',
      'UTC',
      '2032-02-29T00:00Z',
      ['2033-02-28T00:00Z', '2034-02-28T00:00Z', '2035-02-28T00:00Z', '2036-02-29T00:00Z'],
    ],
    ['3 months', 'UTC', '2030-11-30T00:00Z', ['2031-02-28T00:00Z', '2031-05-30T00:00Z']],
    [
      'month',
      'Asia/Kathmandu',
      '2030-01-31T00:00+05:45',
      ['2030-02-28T00:00+05:45', '2030-03-31T00:00+05:45'],
    ],
    ['week', 'America/New_York', '2030-03-04T09:00-05:00', ['2030-03-11T09:00-04:00']],
    // In Berlin, 02:30 is skipped on 31 March and comes twice on 27 October.
    [
      'day',
      'Europe/Berlin',
      '2030-03-30T02:30+01:00',
      ['2030-03-31T03:30+02:00', '2030-04-01T02:30+02:00'],
    ],
    [
      'day',
      'Europe/Berlin',
      '2030-10-26T02:30+02:00',
      ['2030-10-27T02:30+02:00', '2030-10-28T02:30+01:00'],
    ],
    ['9 months', 'Europe/Berlin', '2030-01-27T02:30+01:00', ['2030-10-27T02:30+02:00']],
    ['24 hours', 'Europe/Berlin', '2030-03-30T12:00+01:00', ['2030-03-31T13:00+02:00']],
    ['5 hours', 'Europe/Berlin', '2030-10-27T00:00+02:00', ['2030-10-27T04:00+01:00']],
  ])('renews every %s in %s from %s', async (every, timeZone, anchor, renewals) => {
    t.clock.set(anchor);
    const owner = await planned({ every, timeZone, rollover: 1000 });
    for (const [index, at] of renewals.map((it) => new Date(it)).entries()) {
      t.clock.set(after(at, -1));
      expect(await t.credits.summary(owner)).toMatchObject({
        balance: 100 * (index + 1),
        allowances: [{ renewsAt: at }],
      });
      t.clock.set(at);
      expect(await t.credits.summary(owner)).toMatchObject({
        balance: 100 * (index + 2),
        allowances: [{ periodStart: at }],
      });
    }
    const adds = await t.credits.history(owner, { order: 'asc' });
    expect(adds.map((it) => it.createdAt)).toEqual([anchor, ...renewals].map((it) => new Date(it)));
  });

  it('only aligns the periods to an anchor in the past', async () => {
    const owner = await planned({ every: 'month', anchor: '2020-05-15', rollover: 1000 });
    expect(await statement(t.credits, owner)).toEqual(['add 100 → 100']);
    expect((await t.credits.summary(owner)).allowances).toMatchObject([
      { periodStart: new Date('2029-12-15'), renewsAt: day(14) },
    ]);
  });

  it('starts exactly at an anchor in the future, or at one that is now', async () => {
    const [later, now] = [await planned({ anchor: day(3) }), await planned({ anchor: day(0) })];
    expect(await t.credits.balances([later, now])).toEqual([0, 100]);
    expect(await t.credits.balanceAt(later, after(day(3), -1))).toBe(0);
    t.clock.set(day(3));
    expect(await t.credits.deduct(later, 100)).toMatchObject({ runningBalance: 0 });
  });

  it('carries up to the rollover, expires the rest and adds the amount, at that instant', async () => {
    const owner = await planned({ rollover: 30 });
    await t.credits.deduct(owner, 20);
    await heard(t);
    t.clock.set(after(day(1), 5000));
    const [add, expire, , first] = await t.credits.history(owner);
    expect([expire, add]).toMatchObject([
      { kind: 'expire', amount: 50, runningBalance: 30, createdAt: day(1), targetId: first!.id },
      { kind: 'add', amount: 100, runningBalance: 130, createdAt: day(1) },
    ]);
    expect(await heard(t)).toEqual(['CreditsExpired', 'CreditsAdded']);
  });

  it('neither carries a promotion that ends with the period, nor expires purchased credit', async () => {
    const owner = await planned({ rollover: 500 });
    await t.credits.add(owner, 40, { expiresAt: day(1) });
    await t.credits.add(owner, 7);
    await t.credits.deduct(owner, 90);
    expect(await t.credits.balanceAt(owner, day(1))).toBe(10 + 100 + 7);
    await t.credits.cancelAllowance(owner);
    expect(await t.credits.balanceAt(owner, day(1))).toBe(7);
  });

  it('spends, holds, sends and refunds it like a grant that expires with the period', async () => {
    const [owner, friend] = [await planned({ rollover: 100 }), newOwner()];
    await t.credits.add(owner, 5);
    const spent = await t.credits.deduct(owner, 30);
    const hold = await t.credits.hold(owner, 20, { expiresAt: day(9) });
    await t.credits.transfer(owner, friend, 10);
    await t.credits.refund(owner, spent.id, { amount: 5 });
    expect((await t.credits.summary(owner)).allowances).toMatchObject([
      { used: 55, remaining: 45 },
    ]);
    expect((await t.credits.summary(friend)).grants).toMatchObject([
      { expiresAt: day(1), allowance: null },
    ]);

    t.clock.set(day(1));
    await t.credits.refund(owner, spent.id);
    await t.credits.capture(owner, hold.id, { amount: 15 });
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: 150,
      allowances: [{ used: 0, remaining: 145 }],
    });
    expect(await t.credits.balance(friend)).toBe(0);
  });

  it('keeps several allowances apart, and spends them by priority', async () => {
    const owner = await planned({ name: 'plan', every: 'month', priority: 10 });
    await t.credits.setAllowance(owner, { name: 'bonus', amount: 5, every: 'day' });
    await t.credits.deduct(owner, 102);
    t.clock.set(day(1));
    expect((await t.credits.summary(owner)).allowances).toMatchObject([
      { name: 'bonus', remaining: 5 },
      { name: 'plan', remaining: 0 },
    ]);
  });

  it('pays a debt from one renewal after another, as use', async () => {
    const owner = await planned({ rollover: 100 });
    await t.credits.deduct(owner, 330, { ifShort: 'debt' });
    t.clock.set(day(3));
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: 70,
      allowances: [{ used: 30, remaining: 70 }],
    });
  });

  it('stops at endsAt, and expires its credit then', async () => {
    const endsAt = after(day(2), 1000);
    const [early, exact] = [
      await planned({ endsAt, rollover: 50 }),
      await planned({ endsAt: day(1) }),
    ];
    t.clock.set(day(9));
    expect((await t.credits.history(early))[0]).toMatchObject({
      kind: 'expire',
      amount: 150,
      createdAt: endsAt,
    });
    expect(await statement(t.credits, exact)).toEqual(['add 100 → 100', 'expire 100 → 0']);
    expect((await t.credits.summary(early)).allowances).toEqual([]);
  });

  it('gives the same entries whether a read, a write or settleDue renews, and foretells them', async () => {
    const owners = await Promise.all(times(3, () => planned({ rollover: 150 })));
    const [read, settled, asleep] = owners as [never, never, never];
    for (const owner of owners) await t.credits.deduct(owner, 10);
    const foretold = await Promise.all(times(5, (n) => t.credits.balanceAt(asleep, day(n))));
    expect(foretold).toEqual([90, 190, 250, 250, 250]);
    for (const n of [1, 2, 3, 4]) {
      t.clock.set(day(n));
      await t.credits.history(read);
    }
    await t.credits.deduct(asleep, 1);
    await t.ledger.settleDue();
    for (const owner of [read, settled]) await t.credits.deduct(owner, 1);
    for (const owner of owners) {
      expect(await statement(t.credits, owner)).toEqual([
        ...['add 100 → 100', 'deduct 10 → 90', 'add 100 → 190'],
        ...['expire 40 → 150', 'add 100 → 250', 'deduct 1 → 249'],
      ]);
      expect(await Promise.all(times(4, (n) => t.credits.balanceAt(owner, day(n))))).toEqual(
        foretold.slice(0, 4),
      );
    }
  });

  it('renews once when instances race with settleDue exactly at the boundary', () =>
    withLedger(engine, { database: t.database }, async (other) => {
      const owners = await Promise.all(times(10, () => planned()));
      for (const owner of owners) await t.credits.deduct(owner, 100);
      for (const { clock } of [t, other]) clock.set(day(1));
      const calls = [t, other].flatMap(({ credits, ledger }) => [
        ledger.settleDue(),
        ...owners.flatMap((owner) => [
          credits.history(owner),
          credits.setAllowance(owner, { amount: 100, every: 'day' }),
          credits.deduct(owner, 60),
        ]),
      ]);
      expect(await tally(calls)).toEqual({ ok: 52, InsufficientCreditsException: 10 });
      expect(await t.credits.balances(owners)).toEqual(times(10, () => 40));
    }));

  it('does not renew a second time after a clock has gone back', async () => {
    const owner = await planned();
    t.clock.set(day(1));
    await t.credits.deduct(owner, 100);
    t.clock.set(after(day(1), -1000));
    await t.credits.setAllowance(owner, { amount: 100, every: '24 hours' });
    t.clock.set(day(1));
    expect(await t.credits.balance(owner)).toBe(0);
  });

  it('writes nothing for a wallet that sleeps for a century of hours', () =>
    withLedger(engine, {}, async (own) => {
      const owner = newOwner();
      own.clock.set(day(0));
      await own.credits.setAllowance(owner, { amount: 10, every: 'hour', rollover: 20 });
      own.clock.set(day(1));
      expect(await own.ledger.settleDue()).toBe(2);
      const rows = await countRows(own);
      own.clock.set(after(day(36_500), 1));
      expect(await own.ledger.settleDue()).toBe(0);
      expect(await own.credits.history(owner)).toHaveLength(3);
      expect(await own.credits.summary(owner)).toMatchObject({
        balance: 30,
        allowances: [{ periodStart: day(36_500) }],
        grants: [{ expiresAt: after(day(36_500), 3_600_000) }],
      });
      expect(await countRows(own)).toBe(rows);
      await own.credits.deduct(owner, 30);
      expect(await own.credits.balanceAt(owner, after(day(36_500), 3_600_000))).toBe(10);
    }));

  it('writes the longest run of renewals in one call', () =>
    withLedger(engine, {}, async (own) => {
      const owner = newOwner();
      own.clock.set(day(0));
      await own.credits.setAllowance(owner, { amount: 1, every: 'hour', rollover: 1000 });
      own.clock.set(day(999));
      expect(await own.credits.deduct(owner, 1)).toMatchObject({ runningBalance: 1000 });
      expect((await own.ledger.verify()).problems).toEqual([]);
    }));
});
