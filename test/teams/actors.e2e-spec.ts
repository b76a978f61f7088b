import { CreditsLow, InsufficientCreditsException, ref, wasReplayed } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { outcomeOf } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { countRows, day, statement, useVerifiedLedger } from '../support/suite-ledger';

const [ann, bob] = [ref('user', 'ann'), ref('api key', `"b\\ob" 🙂`)];

describe.each(twoEngines)('wallets for teams on $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { credits: { wallets: { points: {} } } } });
  let team: ReturnType<typeof newOwner>;
  beforeEach(() => void (team = newOwner('team')));

  const actors = async () =>
    (await t.credits.history(team, { order: 'asc', limit: 99 })).map((it) => it.actor);
  const batch = () => t.balances.for(team).currency('USD');

  describe('an actor', () => {
    it('is on each entry and event of a write, and outlasts an erasure', async () => {
      const other = newOwner();
      const { id } = await t.credits.add(team, 100, { actor: ann, description: 'Goodwill' });
      await t.credits.transfer(team, other, 5, { actor: bob });
      await t.credits.reverse(team, id, { amount: 1, actor: ann });
      await t.credits.deduct(team, 1, { actor: null });
      expect(t.events).toMatchObject([ann, bob, bob, bob, ann, null].map((actor) => ({ actor })));
      await t.ledger.erase(team);
      await t.ledger.erase(ann);
      expect(await actors()).toEqual([ann, bob, ann, null]);
      expect(await t.credits.history(other)).toMatchObject([{ actor: bob }]);
    });

    it("is the hold's for a capture, a release or a lapse that has none", async () => {
      await t.credits.add(team, 100);
      const hold = async () => (await t.credits.hold(team, 5, { actor: ann })).id;
      await t.credits.capture(team, await hold());
      await t.credits.release(team, await hold());
      await t.credits.capture(team, await hold(), { actor: bob });
      await hold();
      t.clock.set(day(1));
      await t.credits.add(team, 1, { actor: bob });
      expect(await actors()).toEqual([null, ann, ann, ann, ann, ann, ann, bob, bob, ann, ann, bob]);
    });

    it("is the post's for each step that has none, and not for what was due", async () => {
      await t.credits.add(team, 1, { expiresAt: day(1) });
      t.clock.set(day(2));
      await t.ledger.post(
        ({ credits, save }) => [
          credits.add(team, 10),
          credits.deduct(team, 1, { actor: bob }),
          save(batch().insert(new Line(1))),
          save(batch().actor(bob).insert(new Line(2))),
        ],
        { actor: ann },
      );
      expect(await actors()).toEqual([null, null, ann, bob]);
      const items = await t.balances.query(team).order('asc').items();
      expect(items.map((it) => it.actor)).toEqual([ann, bob]);
    });

    it('goes with a description on both sides of a batch', async () => {
      const seller = newOwner();
      const sale = batch().actor(ann).description('Order 7').availableAt(day(9));
      await sale.insert(new Line(5, { counterAccount: seller })).save();
      await t.balances.makeAvailable(sale.batchId(), { actor: bob });
      const item = { actor: ann, description: 'Order 7' };
      expect(await t.balances.query(seller).items()).toMatchObject([item]);
      expect(t.events).toMatchObject([ann, bob].map((actor) => ({ actor, items: [item] })));
      expect(() => sale.actor(bob)).toThrow(/is saved/);
    });

    it('must be an owner, or nothing is written', async () => {
      const rows = await countRows(t);
      for (const actor of ['ann', 7, { id: 1 }] as never[]) {
        const calls = [
          t.credits.add(team, 1, { actor }),
          t.ledger.post(({ credits }) => [credits.add(team, 1)], { actor }),
          t.ledger.freeze(team, { actor }),
          t.credits.limits(team, actor),
        ];
        for (const it of calls) expect(await outcomeOf(it)).toBe('InvalidOwnerException');
        expect(() => batch().actor(actor)).toThrow(/owner/);
      }
      expect(await countRows(t)).toBe(rows);
    });
  });

  describe('a hold', () => {
    const LATE = { ifExpired: 'deduct' } as const;
    async function lapsed(amount = 30) {
      const { id } = await t.credits.hold(team, amount, { actor: ann });
      t.clock.advance(3_600_000);
      return id;
    }
    beforeEach(() => t.credits.add(team, 100, { expiresAt: day(5) }));

    it('is extended with the same credit, also when frozen, and never shortened', async () => {
      const { id } = await t.credits.hold(team, 30, { expiresAt: day(1) });
      await t.ledger.freeze(team);
      const longer = { id, amount: 30, expiresAt: day(9) };
      expect(await t.credits.extendHold(team, id, { expiresAt: day(9) })).toEqual(longer);
      const rows = await countRows(t);
      expect(await t.credits.extendHold(team, id, { expiresAt: day(-2) })).toEqual(longer);
      expect(await countRows(t)).toBe(rows);

      t.clock.set(day(8));
      expect(await t.credits.summary(team)).toMatchObject({ balance: 0, holds: [longer] });
      expect(await t.credits.capture(team, id)).toMatchObject({ amount: 30, runningBalance: 0 });
    });

    it('lapses at its new deadline', async () => {
      const { id } = await t.credits.hold(team, 30, { expiresAt: day(1) });
      const options = { expiresAt: day(2), idempotencyKey: 'longer' };
      const first = await t.credits.extendHold(team, id, options);
      t.clock.set(day(2));
      expect(await t.credits.history(team, { limit: 1 })).toMatchObject([{ createdAt: day(2) }]);
      expect(await t.credits.extendHold(team, id, options)).toEqual(first);
      const extend = (holdId: string, expiresAt?: Date) =>
        outcomeOf(t.credits.extendHold(team, holdId, { expiresAt } as never));
      expect(await extend(id, day(3))).toBe('HoldExpiredException');
      const open = await t.credits.hold(team, 1);
      expect(await extend(open.id)).toBe('InvalidDateException');
      const { id: other } = await t.credits.capture(team, open.id);
      expect(await extend(open.id, day(3))).toBe('HoldSettledException');
      expect(await extend(other, day(3))).toBe('HoldNotFoundException');
    });

    it("is paid once by a deduct after it has lapsed, under ifExpired: 'deduct'", async () => {
      const id = await lapsed();
      expect(await outcomeOf(t.credits.capture(team, id))).toBe('HoldExpiredException');
      const keyed = { ...LATE, idempotencyKey: 'pay' };
      const paid = await t.credits.capture(team, id, keyed);
      expect(paid).toMatchObject({ kind: 'deduct', amount: 30, targetId: id, actor: ann });
      const again = await t.credits.capture(team, id, keyed);
      expect([again, wasReplayed(again)]).toEqual([paid, true]);
      expect(await outcomeOf(t.credits.capture(team, id, { ...keyed, amount: 1 }))).toMatch(
        /Conflict/,
      );
      for (const details of [LATE, {}]) {
        expect(await outcomeOf(t.credits.capture(team, id, details))).toBe('HoldSettledException');
      }
      expect(await statement(t.credits, team)).toEqual([
        ...['add 100 → 100', 'hold 30 → 70', 'release 30 → 100', 'deduct 30 → 70'],
      ]);
    });

    it('is ordinary spending then, and settled even at a cost of 0', async () => {
      const [a, b] = [await lapsed(), await lapsed()];
      await t.credits.setLimit(team, { amount: 10, every: 'day', actor: 'each' });
      expect(await outcomeOf(t.credits.capture(team, a, LATE))).toBe('SpendingLimitException');
      await t.credits.capture(team, a, { ...LATE, amount: 120, ifShort: 'debt' });
      expect(await t.credits.limits(team, ann)).toMatchObject([{ used: 120 }]);

      const free = { ...LATE, amount: 0, idempotencyKey: 'free' };
      const release = await t.credits.capture(team, b, free);
      expect(release).toMatchObject({ kind: 'release', targetId: b });
      expect(await t.credits.capture(team, b, free)).toEqual(release);
      expect(await outcomeOf(t.credits.capture(team, b, LATE))).toBe('HoldSettledException');
    });

    it('is not paid for after a release, and refuses another word', async () => {
      const { id } = await t.credits.hold(team, 30);
      const typo = { ifExpired: 'charge' } as never;
      await expect(t.credits.capture(team, id, typo)).rejects.toThrow(/'refuse', 'deduct'/);
      await t.credits.release(team, id);
      expect(await outcomeOf(t.credits.capture(team, id, LATE))).toBe('HoldSettledException');
    });
  });

  it('says why a balance fell low', async () => {
    await t.credits.setControls(team, { lowBalance: 10 });
    const add = (expiresAt?: Date) => t.credits.add(team, 20, { expiresAt });
    await add().then(() => t.credits.deduct(team, 20));
    await add().then(() => t.credits.transfer(team, ann, 20));
    await add().then(async () => t.credits.capture(team, (await t.credits.hold(team, 20)).id));
    await add().then(({ id }) => t.credits.reverse(team, id));
    await t.credits.setAllowance(team, { amount: 20, every: 'day' });
    await t.credits.cancelAllowance(team, { when: 'now' });
    await add(day(1));
    const { id } = await t.credits.hold(team, 20, { expiresAt: day(9) });
    t.clock.set(day(1));
    await t.credits.capture(team, id, { amount: 1 });
    await add(day(2));
    t.clock.set(day(2));
    await t.credits.deduct(team, 1, { ifShort: 'debt' });
    const alarms = t.events
      .filter((it) => it instanceof CreditsLow)
      .filter((it) => it.owner.equals(team));
    expect(alarms.map((it) => it.cause)).toEqual([
      ...['spending', 'spending', 'spending', 'reversal', 'expiry', 'expiry', 'expiry'],
    ]);
  });

  it('names the wallet that is short', async () => {
    const error = await t.credits
      .wallet('points')
      .deduct(team, 1)
      .catch((it: unknown) => it);
    expect(error).toBeInstanceOf(InsufficientCreditsException);
    expect(error).toMatchObject({ wallet: 'points', response: { wallet: 'points' } });
  });
});
