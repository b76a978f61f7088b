import {
  Credit,
  CreditsLow,
  IdempotencyConflictException,
  type Ref,
  WalletFrozenException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import { countRows, day, heard, useVerifiedLedger, withLedger } from '../support/suite-ledger';

describe.each(engines)('controls on $name', (engine) => {
  const wallets = { watched: { lowBalance: 10 }, loose: { overdraftLimit: 5 } };
  const cashflow = { credits: { wallets } };
  const t = useVerifiedLedger(engine, { cashflow, typeorm: { entities: [Credit] } });
  const NONE = { frozen: false, overdraftLimit: null, lowBalance: null };

  it('changes the fields that are named, and returns one to the option with null', async () => {
    const [credits, owner] = [t.credits.wallet('loose'), newOwner()];
    expect((await credits.summary(owner)).controls).toEqual(NONE);
    await credits.setControls(owner, { overdraftLimit: 20 });
    const both = { ...NONE, overdraftLimit: 20, lowBalance: 1.5 };
    expect(await credits.setControls(owner, { lowBalance: 1.5 })).toEqual(both);
    expect((await credits.summary(owner)).controls).toEqual(both);
    await expect(credits.deduct(owner, 21)).rejects.toMatchObject({ available: 20 });
    await credits.setControls(owner, { overdraftLimit: 0 });
    await expect(credits.deduct(owner, 21)).rejects.toMatchObject({ available: 0 });
    await credits.setControls(owner, { overdraftLimit: null });
    await expect(credits.deduct(owner, 21)).rejects.toMatchObject({ available: 5 });
    expect((await t.credits.summary(owner)).controls).toEqual(NONE);
  });

  it('keeps changes in the journal, and out of history, queries and the view', async () => {
    const [owner, before] = [newOwner(), await countRows(t)];
    await t.credits.setControls(owner, {
      frozen: true,
      description: 'Fraud',
      metadata: { by: 'x' },
    });
    await t.credits.setAllowance(owner, { amount: 5, every: 'day', anchor: day(9) });
    expect(await countRows(t)).toBe(before + 2);
    expect(await t.credits.history(owner)).toEqual([]);
    expect(await t.credits.query(owner).count()).toBe(0);
    expect(await t.credits.byMetadata(owner, 'by', 'x')).toEqual([]);
    expect(await t.dataSource.getRepository(Credit).countBy({ description: 'Fraud' })).toBe(0);
    expect(await heard(t)).toEqual([]);
  });

  it('undoes nothing by a replay, or in a transaction that rolls back', async () => {
    const owner = newOwner();
    const first = await t.credits.setControls(owner, { frozen: false, idempotencyKey: 'k' });
    await t.credits.setControls(owner, { frozen: true });
    expect(await t.credits.setControls(owner, { frozen: false, idempotencyKey: 'k' })).toEqual(
      first,
    );
    await expect(
      t.credits.setControls(owner, { frozen: true, idempotencyKey: 'k' }),
    ).rejects.toThrow(IdempotencyConflictException);
    await rolledBack(t.ledger, (it) => t.credits.using(it).setControls(owner, { frozen: false }));
    expect((await t.credits.summary(owner)).controls.frozen).toBe(true);
  });

  it.each([
    [{ frozen: 'yes' }, /true or false/],
    [{ overdraftLimit: -1 }, /overdraftLimit/],
    [{ lowBalance: 0.001 }, /lowBalance/],
    [{ freeze: true }, /It takes .*frozen/],
    ['frozen', /an object such as/],
  ])('refuses %p, and writes nothing', async (options, message) => {
    const before = await countRows(t);
    await expect(t.credits.setControls(newOwner(), options as never)).rejects.toThrow(message);
    expect(await countRows(t)).toBe(before);
  });

  describe('a frozen wallet', () => {
    async function frozen() {
      const owner = newOwner();
      const added = await t.credits.add(owner, 100);
      const spent = await t.credits.deduct(owner, 10, { idempotencyKey: 'before' });
      const holds = await Promise.all(times(2, () => t.credits.hold(owner, 10)));
      await t.credits.setControls(owner, { frozen: true });
      return { owner, added, spent, holds: holds.map(({ id }) => id) as [string, string] };
    }

    it('refuses to deduct, hold, send and capture more than was held, until it thaws', async () => {
      const { owner, holds } = await frozen();
      const spend = () => [
        t.credits.deduct(owner, 1),
        t.credits.deduct(owner, 1, { ifShort: 'debt' }),
        t.credits.deduct(owner, 1, { ifShort: 'partial' }),
        t.credits.hold(owner, 1),
        t.credits.transfer(owner, newOwner(), 1),
        t.credits.capture(owner, holds[0], { amount: 10.01 }),
      ];
      expect(await tally(spend())).toEqual({ [WalletFrozenException.name]: 6 });
      expect(new WalletFrozenException().getStatus()).toBe(403);
      await t.credits.setControls(owner, { frozen: false });
      expect(await tally(spend())).toEqual({ ok: 6 });
    });

    it('lets everything else go on', async () => {
      const { owner, added, spent, holds } = await frozen();
      const friend = newOwner();
      await t.credits.add(friend, 5);
      expect(await t.credits.deduct(owner, 10, { idempotencyKey: 'before' })).toEqual(spent);
      await t.credits.capture(owner, holds[0]);
      await t.credits.release(owner, holds[1]);
      await t.credits.refund(owner, spent.id);
      await t.credits.reverse(owner, added.id, { amount: 20 });
      await t.credits.transfer(friend, owner, 5);
      await t.credits.add(owner, 1, { expiresAt: day(1) });
      await t.credits.setAllowance(owner, { amount: 7, every: 'day', rollover: 7 });
      expect(await t.credits.balanceAt(owner, day(1))).toBe(75 + 14);
    });

    it('is frozen on an instance that remembers it otherwise', () =>
      withLedger(engine, { cashflow, database: t.database }, async (other) => {
        const owner = newOwner();
        await other.credits.add(owner, 10);
        await t.credits.setControls(owner, { frozen: true });
        await expect(other.credits.deduct(owner, 1)).rejects.toThrow(WalletFrozenException);
        await t.credits.setControls(owner, { frozen: null });
        expect(await other.credits.deduct(owner, 1)).toMatchObject({ runningBalance: 9 });
      }));
  });

  describe('the low-balance alarm', () => {
    const watched = () => t.credits.wallet('watched');
    const alarms = (owner: Ref, of = t) =>
      of.events.filter(
        (it): it is CreditsLow => it instanceof CreditsLow && it.owner.equals(owner),
      );

    it('sounds once below the threshold, and again only after the balance was back', async () => {
      const owner = newOwner();
      await watched().add(owner, 15);
      for (const amount of [5, 1, 1]) await watched().deduct(owner, amount);
      await watched().add(owner, 1);
      await watched().deduct(owner, 1);
      expect(alarms(owner)).toMatchObject([
        { wallet: 'watched', balance: 9, held: 0, lowBalance: 10 },
      ]);
      await watched().add(owner, 2);
      await watched().transfer(owner, newOwner(), 3);
      expect(alarms(owner).map((it) => it.balance)).toEqual([9, 7]);
      expect(CreditsLow.event).toBe('cashflow.credits.low');
    });

    it('sounds once among racing deducts, at the threshold of the owner', async () => {
      const owner = newOwner();
      await watched().add(owner, 30);
      await watched().setControls(owner, { lowBalance: 20 });
      await Promise.all(times(30, () => watched().deduct(owner, 1)));
      expect(alarms(owner)).toMatchObject([{ balance: 19, lowBalance: 20 }]);
    });

    it('counts what is held, so only a capture that spends enough sounds it', async () => {
      const owner = newOwner();
      await watched().add(owner, 20);
      await watched().capture(owner, (await watched().hold(owner, 20)).id, { amount: 2 });
      const hold = await watched().hold(owner, 15);
      await watched().hold(owner, 3);
      expect(alarms(owner)).toEqual([]);
      await watched().capture(owner, hold.id);
      expect(alarms(owner)).toMatchObject([{ balance: 0, held: 3 }]);
    });

    it('sounds for an expiry, at its instant, and not for the moment inside a renewal', async () => {
      const [planned, promoted] = [newOwner(), newOwner()];
      await watched().setAllowance(planned, { amount: 20, every: 'day' });
      await watched().deduct(planned, 1);
      await watched().add(promoted, 20, { expiresAt: day(1) });
      t.clock.set(day(5));
      await t.ledger.settleDue();
      await watched().add(promoted, 1);
      expect(alarms(planned)).toEqual([]);
      expect(alarms(promoted)).toMatchObject([{ balance: 0, occurredAt: day(1) }]);
    });

    it('is silent if the transaction rolls back, and then sounds for the next fall', async () => {
      const owner = newOwner();
      await watched().add(owner, 10);
      await rolledBack(t.ledger, (it) => watched().using(it).deduct(owner, 5));
      await t.ledger.transaction((it) => watched().using(it).deduct(owner, 1));
      expect(alarms(owner)).toMatchObject([{ balance: 9 }]);
    });

    it('comes through the outbox, and again from the journal after a listener failed', () =>
      withLedger(engine, { cashflow: { ...cashflow, events: { outbox: true } } }, async (it) => {
        const owner = newOwner();
        it.emitter.once(CreditsLow.event, (): unknown =>
          Promise.reject(new Error('Mail is down.')),
        );
        await it.credits.wallet('watched').add(owner, 10);
        await it.credits.wallet('watched').deduct(owner, 4);
        await eventually(() => expect(alarms(owner, it)).toHaveLength(2));
        expect(alarms(owner, it)[1]).toEqual(alarms(owner, it)[0]);
      }));
  });
});
