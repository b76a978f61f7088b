import { ref, SpendingLimitException, wasReplayed } from 'nestjs-cashflow';
import { fromRows } from 'nestjs-cashflow/import';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { outcomeOf, times } from '../support/outcomes';
import { after, countRows, day, statement, useVerifiedLedger } from '../support/suite-ledger';

const [ann, bob] = [ref('user', 'ann'), ref('user', 'bob')];
const MONTHLY = { amount: 300, every: 'month' };
const EACH = { ...MONTHLY, actor: 'each' } as const;
const LIMITED = 'SpendingLimitException';

describe.each(twoEngines)('spending limits on $name', (engine) => {
  const t = useVerifiedLedger(engine);
  let team: ReturnType<typeof newOwner>;
  beforeEach(() => t.credits.add((team = newOwner('team')), 10_000));

  const spend = (amount: number, actor?: object, more?: object) =>
    t.credits.deduct(team, amount, { actor, ...more });
  const hold = (amount: number, actor: object) =>
    t.credits.hold(team, amount, { actor, expiresAt: day(100) });
  const used = async (actor?: object) => (await t.credits.limits(team, actor)).map((it) => it.used);

  it('caps each member by themselves, and says when to come back', async () => {
    await t.credits.setLimit(team, EACH);
    await spend(250, ann);
    await spend(300, bob);
    const rows = await countRows(t);
    const error = await spend(50.01, ann).catch((it: SpendingLimitException) => it);
    const fields = { limit: 'default', requested: 50.01, remaining: 50, resetsAt: day(31) };
    expect(error).toBeInstanceOf(SpendingLimitException);
    expect(error).toMatchObject({ ...fields, status: 429, response: fields });
    expect(await countRows(t)).toBe(rows);
    expect(await t.credits.limits(team, ann)).toEqual([
      { name: 'default', ...EACH, timeZone: 'UTC', used: 250, remaining: 50, resetsAt: day(31) },
    ]);

    t.clock.set(after(day(31), -1));
    expect(await outcomeOf(spend(51, ann))).toBe(LIMITED);
    t.clock.set(day(31));
    expect(await t.credits.limits(team, ann)).toMatchObject([{ used: 0, resetsAt: day(59) }]);
    await spend(300, ann);
    expect([await used(ann), await used(bob)]).toEqual([[300], [0]]);
  });

  it("binds spending without an actor only by the whole wallet's limits", async () => {
    await t.credits.setLimit(team, EACH);
    await t.credits.setLimit(team, { name: 'daily', amount: 500, every: 'day' });
    await spend(400);
    await expect(spend(101, ann)).rejects.toMatchObject({ limit: 'daily', remaining: 100 });
    await spend(100, ann);
    expect([await used(), await used(ann)]).toEqual([[500], [500, 100]]);
    // Tomorrow would not help her, so the refusal names the limit that ends last.
    await expect(spend(201, ann)).rejects.toMatchObject({ limit: 'default', resetsAt: day(31) });
  });

  it("replaces the limit for each by an actor's own, and keeps what was used", async () => {
    await t.credits.setLimit(team, EACH);
    const first = await spend(250, ann);
    const own = await t.credits.setLimit(team, { ...MONTHLY, amount: 2000, actor: ann });
    expect(own).toMatchObject({ actor: ann, used: 250, remaining: 1750 });
    await spend(1000, ann);
    expect(await outcomeOf(spend(301, bob))).toBe(LIMITED);
    expect((await t.credits.limits(team, 'all')).map((it) => it.actor)).toEqual(['each', ann]);

    expect(await t.credits.removeLimit(team, { actor: ann })).toBe(true);
    expect(await t.credits.limits(team, ann)).toMatchObject([{ used: 1250, remaining: 0 }]);
    await t.credits.refund(team, first.id);
    expect(await used(ann)).toEqual([1000]);
    expect(await t.credits.removeLimit(team, { actor: ann })).toBe(false);
  });

  it('keeps her use if only her own limit has seen the new period', async () => {
    await t.credits.setLimit(team, EACH);
    await t.credits.setLimit(team, { ...MONTHLY, amount: 2000, actor: ann });
    t.clock.set(day(40));
    await spend(900, ann);
    await t.credits.removeLimit(team, { actor: ann });
    expect(await outcomeOf(spend(1, ann))).toBe(LIMITED);
  });

  it('keeps the use under a new amount, and starts from 0 under a new schedule', async () => {
    const before = await spend(70, ann);
    await t.credits.setLimit(team, EACH);
    const counted = await spend(100, ann);
    await t.credits.refund(team, before.id);
    await t.credits.setLimit(team, { ...EACH, amount: 50 });
    expect(await t.credits.limits(team, ann)).toMatchObject([{ used: 100, remaining: 0 }]);

    await t.credits.setLimit(team, { ...MONTHLY, every: 'week', actor: ann });
    const weekly = await spend(20, ann);
    await t.credits.refund(team, counted.id, { amount: 1 });
    expect(await used(ann)).toEqual([20]);
    await t.credits.removeLimit(team, { actor: ann });
    await spend(5, ann);
    await t.credits.refund(team, weekly.id);
    expect(await used(ann)).toEqual([5]);
    await t.credits.setLimit(team, { ...EACH, timeZone: 'Asia/Tokyo' });
    expect(await used(ann)).toEqual([0]);
  });

  it.each([
    [{ every: 'hour', timeZone: 'Asia/Kolkata' }, '2030-05-15T12:30Z'],
    [{ every: 'day', timeZone: 'America/Chicago' }, '2030-05-16T05:00Z'],
    [{ every: 'week' }, '2030-05-20T00:00Z'],
    [{ every: 'month', timeZone: 'Europe/Berlin' }, '2030-05-31T22:00Z'],
    [{ every: '3 months' }, '2030-07-01T00:00Z'],
    [{ every: 'year' }, '2031-01-01T00:00Z'],
    [{ every: 'month', anchor: '2020-01-20', timeZone: 'America/Chicago' }, '2030-05-20T05:00Z'],
    [{ every: 'month', anchor: '2031-01-10T08:00Z' }, '2030-06-10T08:00Z'],
  ])('resets %j at %s', async (schedule, resetsAt) => {
    t.clock.set('2030-05-15T12:10Z');
    const limit = await t.credits.setLimit(team, { amount: 0, ...schedule });
    expect(limit.resetsAt).toEqual(new Date(resetsAt));
    expect(await outcomeOf(spend(0.01))).toBe(LIMITED);
  });

  it('takes the anchor and the zone of the limit that it changes or replaces', async () => {
    await t.credits.setLimit(team, { ...EACH, anchor: '2020-01-20', timeZone: 'Asia/Tokyo' });
    await spend(10, ann);
    const kept = { timeZone: 'Asia/Tokyo', resetsAt: new Date('2030-01-19T15:00Z') };
    expect(await t.credits.setLimit(team, { ...EACH, amount: 1 })).toMatchObject(kept);
    const own = { ...MONTHLY, actor: ann };
    expect(await t.credits.setLimit(team, own)).toMatchObject({ ...kept, used: 10 });
    expect(await t.credits.setLimit(team, { ...own, anchor: null })).toMatchObject({
      resetsAt: new Date('2030-01-31T15:00Z'),
    });
  });

  it('brings no earlier period back under a clock that is behind', async () => {
    await t.credits.setLimit(team, EACH);
    t.clock.set(day(31));
    await spend(300, ann);
    t.clock.set(after(day(31), -500));
    await t.credits.setLimit(team, EACH);
    expect(await outcomeOf(spend(1, ann))).toBe(LIMITED);
  });

  it('counts holds and transfers, less what is released or lapses', async () => {
    await t.credits.setLimit(team, EACH);
    const { id } = await hold(100, ann);
    await t.credits.hold(team, 50, { actor: ann, expiresAt: day(1) });
    await t.credits.transfer(team, newOwner(), 30, { actor: ann });
    await t.credits.transfer(team, team, 120, { actor: ann });
    expect(await used(ann)).toEqual([180]);
    expect(await outcomeOf(hold(121, ann))).toBe(LIMITED);
    expect(await outcomeOf(t.credits.transfer(team, bob, 121, { actor: ann }))).toBe(LIMITED);
    t.clock.set(day(1));
    expect(await used(ann)).toEqual([130]);
    await t.credits.release(team, id, { actor: bob });
    expect([await used(ann), await used(bob)]).toEqual([[30], [0]]);
  });

  it('frees the actor who spent by a refund, and only in that period', async () => {
    await t.credits.setLimit(team, EACH);
    const { id } = await spend(200, ann);
    await spend(200, bob);
    await t.credits.refund(team, id, { amount: 50, actor: bob });
    expect([await used(ann), await used(bob)]).toEqual([[150], [200]]);
    t.clock.set(day(31));
    await t.credits.refund(team, id, { amount: 50 });
    await spend(300, ann);
    await t.credits.refund(team, id);
    expect(await used(ann)).toEqual([300]);
  });

  it('counts a capture in the period of its hold, and its excess now', async () => {
    const early = await hold(40, ann);
    await t.credits.setLimit(team, EACH);
    const [a, b] = [await hold(100, ann), await hold(100, ann)];
    await t.credits.capture(team, early.id);
    await t.credits.capture(team, a.id, { amount: 60 });
    expect(await used(ann)).toEqual([160]);

    t.clock.set(day(31));
    await spend(200, ann);
    await expect(t.credits.capture(team, b.id, { amount: 201 })).rejects.toMatchObject({
      requested: 201,
      remaining: 200,
    });
    const { id } = await t.credits.capture(team, b.id, { amount: 130 });
    expect(await used(ann)).toEqual([230]);
    await t.credits.refund(team, id, { amount: 20 });
    await t.credits.refund(team, id, { amount: 20 });
    await t.credits.refund(team, id);
    expect(await used(ann)).toEqual([200]);
  });

  it("counts another actor's excess for them, and never refuses what was held", async () => {
    await t.credits.setLimit(team, EACH);
    const [a, b] = [await hold(100, ann), await hold(100, ann)];
    const { id } = await t.credits.capture(team, a.id, { amount: 130, actor: bob });
    expect([await used(ann), await used(bob)]).toEqual([[200], [30]]);
    await t.credits.refund(team, id, { amount: 50 });
    expect([await used(ann), await used(bob)]).toEqual([[180], [0]]);
    await t.credits.setLimit(team, { ...EACH, amount: 0 });
    expect(await t.credits.capture(team, b.id)).toMatchObject({ amount: 100, actor: ann });
  });

  it('counts no reversal, expiry or imported history, and appears in no total', async () => {
    const totals = await t.ledger.trialBalance();
    await t.credits.setLimit(team, MONTHLY);
    expect(await t.ledger.trialBalance()).toEqual(totals);
    expect(await statement(t.credits, team)).toEqual(['add 10000 → 10000']);

    const { transactionId } = await t.credits.transfer(team, bob, 10);
    await t.credits.reverse(bob, transactionId);
    await t.credits.reverse(team, (await t.credits.add(team, 900)).id);
    await t.credits.add(team, 900, { expiresAt: day(1) });
    t.clock.set(day(2));
    await t.ledger.import(
      fromRows(() => [{ owner: team, amount: -500 }]),
      { name: team.id },
    );
    expect(await used()).toEqual([10]);
    expect(await t.credits.balance(team)).toBe(9500);
  });

  it('checks a freeze, then the limits, then the funds', async () => {
    await t.credits.setLimit(team, MONTHLY);
    expect(await outcomeOf(spend(20_000))).toBe(LIMITED);
    await t.ledger.freeze(team);
    expect(await outcomeOf(spend(20_000))).toBe('WalletFrozenException');
  });

  it("takes what the limits and the funds allow under 'partial', and all under 'debt'", async () => {
    await spend(9800);
    await t.credits.setLimit(team, { ...EACH, amount: 150 });
    const partial = { ifShort: 'partial' };
    expect(await spend(500, ann, partial)).toMatchObject({ amount: 150 });
    expect(await spend(500, ann, partial)).toMatchObject({ amount: 0 });
    expect(await spend(500, bob, partial)).toMatchObject({ amount: 50 });
    expect(await spend(500, bob, { ifShort: 'debt' })).toMatchObject({ runningBalance: -500 });
    expect(await t.credits.limits(team, bob)).toMatchObject([{ used: 550, remaining: 0 }]);
  });

  it("binds the steps of a post, under the post's actor", async () => {
    const post = (second: number) =>
      t.ledger.post(
        ({ credits }) => [
          credits.setLimit(team, EACH),
          credits.deduct(team, 200),
          credits.deduct(team, second),
          credits.deduct(team, 300, { actor: bob }),
        ],
        { actor: ann },
      );
    await expect(post(101)).rejects.toMatchObject({ code: 'SPENDING_LIMIT', step: 2 });
    expect(await t.credits.limits(team, 'all')).toEqual([]);
    await post(100);
    expect([await used(ann), await used(bob)]).toEqual([[300], [300]]);
  });

  it('writes nothing for the same terms, and undoes no later change by a repeated key', async () => {
    const [set, remove] = [{ idempotencyKey: 'set' }, { idempotencyKey: 'remove' }];
    expect(await t.credits.removeLimit(team, remove)).toBe(false);
    await t.credits.setLimit(team, { ...MONTHLY, ...set });
    await t.credits.setLimit(team, { ...MONTHLY, amount: 5 });
    const rows = await countRows(t);
    await t.credits.setLimit(team, { ...MONTHLY, amount: 5 });
    const again = await t.credits.setLimit(team, { ...MONTHLY, ...set });
    expect([again.amount, wasReplayed(again)]).toEqual([300, true]);
    expect(await t.credits.removeLimit(team, remove)).toBe(false);
    expect(await outcomeOf(t.credits.setLimit(team, { ...EACH, ...set }))).toMatch(/Conflict/);
    expect(await t.credits.limits(team)).toMatchObject([{ amount: 5 }]);
    expect(await countRows(t)).toBe(rows);
  });

  it('keeps apart actors whose names differ only in where a colon stands', async () => {
    await t.credits.setLimit(team, EACH);
    await spend(300, ref('a:b', 'c'));
    expect(await used(ref('a', 'b:c'))).toEqual([0]);
  });

  it('takes 10 names', async () => {
    for (const name of times(10, String)) await t.credits.setLimit(team, { ...EACH, name });
    await expect(t.credits.setLimit(team, EACH)).rejects.toThrow(/10 names/);
    await t.credits.setLimit(team, { ...MONTHLY, name: '0' });
    await t.credits.removeLimit(team, { name: '1', actor: 'each' });
    expect(await outcomeOf(t.credits.setLimit(team, EACH))).toBe('ok');
  });

  it.each([
    [{ amount: -1 }, /amount/],
    [{ amount: 0.001 }, /amount/],
    [{ amount: undefined }, /amount/],
    [{ every: 'fortnight' }, /every/],
    [{ name: '' }, /name of a limit/],
    [{ timeZone: 'BST' }, /IANA/],
    [{ anchor: '2030-02-30' }, /anchor/],
    [{ actor: 'all' }, /an owner or 'each'/],
    [{ actor: undefined }, /an owner or 'each'/],
    [{ actor: { id: 1 } }, /owner/],
    [{ evry: 'day' }, /"evry" is not a detail/],
  ])('refuses %j, and writes nothing', async (bad, message) => {
    const rows = await countRows(t);
    await expect(t.credits.setLimit(team, { ...MONTHLY, ...bad } as never)).rejects.toThrow(
      message,
    );
    expect(await countRows(t)).toBe(rows);
  });

  it("does not take a missing member, or a bare name, for the whole wallet's limit", async () => {
    await t.credits.setLimit(team, MONTHLY);
    for (const bad of [{ actor: undefined }, 'daily']) {
      expect(await outcomeOf(t.credits.removeLimit(team, bad as never))).toMatch(/InvalidInput/);
    }
    expect(await used()).toEqual([0]);
  });
});
