import { CreditsLow, OwnerHasMoneyException, ref, wasReplayed } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { outcomeOf, rolledBack, times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import {
  countRows,
  day,
  heard,
  statement,
  useVerifiedLedger,
  withLedger,
} from '../support/suite-ledger';

const FROZEN = 'WalletFrozenException';
const support = ref('staff', 'kim');

describe.each(twoEngines)('an owner as a whole on $name', (engine) => {
  const credits = { lowBalance: 10, wallets: { points: { allowNegativeBalance: true } } };
  const t = useVerifiedLedger(engine, { cashflow: { credits } });
  let user: ReturnType<typeof newOwner>;
  beforeEach(() => void (user = newOwner()));

  const batch = (amount: number, currency = 'USD') =>
    t.balances
      .for(user)
      .currency(currency)
      .insert(new Line(Math.abs(amount), { direction: amount > 0 ? 'credit' : 'debit' }));

  describe('when frozen', () => {
    it('spends from no wallet and is paid no money, and all else goes on', async () => {
      await t.credits.add(user, 100);
      await batch(500).save();
      const [hold, spent] = [await t.credits.hold(user, 5), await t.credits.deduct(user, 5)];
      expect(await t.ledger.freeze(user)).toEqual(['default']);

      const refused = [
        () => t.credits.deduct(user, 1, { ifShort: 'debt' }),
        () => t.credits.hold(user, 1),
        () => t.credits.transfer(user, newOwner(), 1),
        () => t.credits.capture(user, hold.id, { amount: 6 }),
        () => t.credits.wallet('points').deduct(user, 1),
        () => batch(-1).minimumBalance(0).save(),
        () => batch(-1, 'EUR').minimumBalance(-10).save(),
      ];
      for (const call of refused) expect(await outcomeOf(call())).toBe(FROZEN);
      await t.credits.capture(user, hold.id);
      await t.credits.refund(user, spent.id);
      await t.credits.reverse(user, (await t.credits.add(user, 7)).id);
      await batch(-100).save();
      expect((await t.credits.summary(user)).controls.frozen).toBe(true);

      expect(await t.ledger.unfreeze(user)).toEqual([]);
      await batch(-400).minimumBalance(0).save();
      expect(await t.credits.deduct(user, 1)).toMatchObject({ runningBalance: 94 });
    });

    it('stays so while any reason is left, and both calls can be repeated', async () => {
      await t.ledger.freeze(user, { reason: 'dp_1' });
      expect(await t.ledger.freeze(user, { reason: 'dp_2' })).toEqual(['dp_1', 'dp_2']);
      await t.ledger.unfreeze(user, { reason: 'dp_1' });
      const rows = await countRows(t);
      await t.ledger.freeze(user, { reason: 'dp_2' });
      await t.ledger.unfreeze(user, { reason: 'dp_1' });
      await t.ledger.unfreeze(user);
      await t.ledger.unfreeze(newOwner());
      expect(await countRows(t)).toBe(rows);
      expect(await t.ledger.freezes(user)).toEqual(['dp_2']);
      expect(await outcomeOf(t.credits.wallet('points').deduct(user, 1))).toBe(FROZEN);
    });

    it("keeps the wallet's own control apart", async () => {
      await t.credits.add(user, 100);
      const keyed = () => t.credits.setControls(user, { lowBalance: 1, idempotencyKey: 'low' });
      await keyed();
      await t.credits.setControls(user, { frozen: true });
      await t.ledger.freeze(user);
      expect(await keyed()).toMatchObject({ frozen: false });
      expect(await t.credits.setControls(user, { frozen: false })).toMatchObject({ frozen: true });
      expect(await outcomeOf(t.credits.deduct(user, 1))).toBe(FROZEN);
      await t.credits.setControls(user, { frozen: true });
      await t.ledger.unfreeze(user);
      expect(await outcomeOf(t.credits.deduct(user, 1))).toBe(FROZEN);
    });

    it('is not frozen again by a repeated key, nor thawed', async () => {
      const [freeze, thaw] = [{ idempotencyKey: 'freeze' }, { idempotencyKey: 'thaw' }];
      await t.ledger.unfreeze(user, thaw);
      await t.ledger.freeze(user, freeze);
      expect(wasReplayed(await t.ledger.unfreeze(user, thaw))).toBe(true);
      expect(await t.ledger.freezes(user)).toEqual(['default']);
      await t.ledger.unfreeze(user);
      expect(await t.ledger.freeze(user, freeze)).toEqual(['default']);
      expect(await t.ledger.freezes(user)).toEqual([]);
      expect(await outcomeOf(t.ledger.freeze(user, thaw))).toBe('IdempotencyConflictException');
    });

    it('joins a transaction, and keeps the dates of what was due', async () => {
      await t.credits.add(user, 5, { expiresAt: day(1) });
      t.clock.set(day(3));
      await rolledBack(t.ledger, async (manager) => {
        await t.ledger.using(manager).freeze(user);
        expect(await t.ledger.using(manager).freezes(user)).toEqual(['default']);
      });
      expect(await t.ledger.freezes(user)).toEqual([]);
      await t.ledger.freeze(user);
      expect(await t.credits.history(user)).toMatchObject([{ createdAt: day(1) }, { kind: 'add' }]);
      expect(await t.balances.query(user).items()).toEqual([]);
    });

    it('takes 100 reasons, and can still be closed', async () => {
      await Promise.all(times(100, (n) => t.ledger.freeze(user, { reason: `${n}` })));
      await expect(t.ledger.freeze(user)).rejects.toThrow(/100 reasons/);
      await t.ledger.close(user);
      expect(await t.ledger.freezes(user)).toHaveLength(101);
    });

    it('refuses an empty reason or a bare one, and writes nothing', async () => {
      await t.ledger.freeze(user);
      const rows = await countRows(t);
      for (const bad of [{ reason: null }, { reason: '' }, { reasons: 'a' }, 'dp_1']) {
        expect(await outcomeOf(t.ledger.unfreeze(user, bad as never))).toMatch(/InvalidInput/);
        expect(await outcomeOf(t.ledger.freeze(user, bad as never))).toMatch(/InvalidInput/);
      }
      expect(await countRows(t)).toBe(rows);
    });

    it('covers a wallet that only another instance has, and a new one once repeated', async () => {
      const cashflow = { credits: { wallets: { used: { decimals: 4 }, fresh: {} } } };
      await withLedger(engine, { database: t.database, cashflow }, async (other) => {
        await other.credits.wallet('used').add(newOwner(), 1);
        await t.ledger.freeze(user, { reason: 'fraud' });
        expect(await outcomeOf(other.credits.wallet('used').deduct(user, 1))).toBe(FROZEN);
        await other.ledger.freeze(user, { reason: 'fraud' });
        expect(await outcomeOf(other.credits.wallet('fresh').deduct(user, 1))).toBe(FROZEN);
      });
    });
  });

  it('lets no credit pay a debt in a wallet whose overdraft limit it does not know', async () => {
    const cashflow = { credits: { wallets: { invoiced: { overdraftLimit: 100 } } } };
    await withLedger(engine, { database: t.database, cashflow }, async (other) => {
      const [invoiced, planned] = [other.credits.wallet('invoiced'), newOwner()];
      other.clock.set(day(0));
      for (const owner of [user, planned]) await invoiced.deduct(owner, 100);
      await invoiced.add(user, 150, { expiresAt: day(1) });
      await invoiced.setAllowance(planned, { amount: 50, every: 'day' });
      for (const { clock } of [t, other]) clock.set(day(3));
      for (const owner of [user, planned]) await t.ledger.freeze(owner);
      expect(await invoiced.balances([user, planned])).toEqual([-100, -50]);
      await expect(t.ledger.close(planned)).rejects.toThrow(/no wallet "invoiced"/);
      await other.ledger.close(planned);
      expect(await invoiced.balance(planned)).toBe(-100);
    });
  });

  describe('when closed', () => {
    it('forfeits all as expiries, with no alarm, and gets nothing more', async () => {
      await t.credits.setAllowance(user, { amount: 200, every: 'month' });
      await t.credits.add(user, 50);
      await t.credits.add(user, 20, { expiresAt: day(90) });
      await t.credits.hold(user, 230);
      await t.credits.wallet('points').add(user, 3);
      await heard(t);

      const lost = await t.ledger.close(user, { description: 'Left us', actor: support });
      expect(lost).toMatchObject(
        [200, 20, 50, 3].map((amount) => ({ kind: 'expire', amount, actor: support })),
      );
      expect(new Set(await heard(t))).toEqual(new Set(['CreditsReleased', 'CreditsExpired']));
      t.clock.set(day(70));
      expect(await t.credits.summary(user)).toMatchObject({
        ...{ balance: 0, held: 0, grants: [], allowances: [] },
        controls: { frozen: true },
      });
      expect(await t.credits.query(user).where('kind', 'expire').sum('amount')).toBe(270);
      expect(await t.ledger.freezes(user)).toEqual(['closed']);
    });

    it('pays a debt with what is left, and keeps the rest of it', async () => {
      const points = t.credits.wallet('points');
      await points.deduct(user, 30);
      await points.add(user, 100, { expiresAt: day(9) });
      await t.credits.add(user, 10);
      await t.credits.hold(user, 10);
      await t.credits.deduct(user, 25, { ifShort: 'debt' });
      expect(await t.ledger.close(user)).toMatchObject([{ wallet: 'points', amount: 70 }]);
      t.clock.set(day(10));
      expect([await points.balance(user), await t.credits.balance(user)]).toEqual([0, -15]);
    });

    it('raises no alarm for an expiry that was due before, or for one that comes after', async () => {
      await t.credits.add(user, 50, { expiresAt: day(1) });
      t.clock.set(day(2));
      await t.ledger.close(user);
      await t.credits.add(user, 50, { expiresAt: day(3) });
      t.clock.set(day(4));
      await t.ledger.settleDue();
      const alarms = t.events.filter((it) => it instanceof CreditsLow && it.owner.equals(user));
      expect(alarms).toEqual([]);
    });

    it('does nothing while money is owed either way', async () => {
      await t.credits.add(user, 5);
      await batch(700).availableAt(day(9)).save();
      await batch(-3, 'EUR').save();
      const rows = await countRows(t);
      const error = await t.ledger.close(user).catch((it: unknown) => it);
      expect(error).toBeInstanceOf(OwnerHasMoneyException);
      expect(error).toMatchObject({ status: 409, totals: { USD: 700, EUR: -3 } });
      expect(await countRows(t)).toBe(rows);
      await batch(-700).save();
      await batch(3, 'EUR').save();
      expect(await t.ledger.close(user)).toHaveLength(1);
    });

    it('books later credit, and expires it by closing again, though not under the same key', async () => {
      await t.credits.add(user, 5);
      await t.credits.setControls(user, { lowBalance: 1 });
      await t.credits.wallet('points').add(user, 5);
      const first = await t.ledger.close(user, { idempotencyKey: 'close' });
      expect(await t.ledger.close(user)).toEqual([]);
      await t.credits.add(user, 8);
      expect(await t.ledger.close(user, { idempotencyKey: 'close' })).toEqual(first);
      await t.ledger.close(user);
      expect(await statement(t.credits, user)).toEqual([
        ...['add 5 → 5', 'expire 5 → 0', 'add 8 → 8', 'expire 8 → 0'],
      ]);
    });

    it('takes no debt for the reversal of a grant that it has forfeited', async () => {
      const { id } = await t.credits.add(user, 100, { expiresAt: day(9) });
      await t.credits.deduct(user, 30);
      await t.ledger.close(user);
      expect(await t.credits.reverse(user, id, { ifShort: 'debt' })).toMatchObject({ amount: 30 });
    });
  });
});
