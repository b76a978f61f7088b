import { InsufficientCreditsException } from 'nestjs-cashflow';
import * as calendar from '../../lib/credits/allowances/calendar';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { rolledBack } from '../support/outcomes';
import { countRows, day, qualified, useVerifiedLedger, withLedger } from '../support/suite-ledger';

const PLAN = { amount: 5000, every: 'month' };

describe.each(engines)('a debt beside credit that expires, on $name', (engine) => {
  const cashflow = { credits: { wallets: { invoiced: { overdraftLimit: 1000 } } } };
  const t = useVerifiedLedger(engine, { cashflow });

  /** It owes 1,000, and has the 5,000 of its second month. */
  async function overdrawn(credits = t.credits.wallet('invoiced'), owner = newOwner()) {
    await credits.setAllowance(owner, PLAN);
    await credits.deduct(owner, 6000);
    t.clock.set(day(31));
    return owner;
  }

  it.each([0, null])(
    'is paid by the credit that it blocks, once the limit is %p',
    async (limit) => {
      const owner = newOwner();
      await t.credits.setControls(owner, { overdraftLimit: 1000 });
      await overdrawn(t.credits, owner);
      await t.credits.setControls(owner, { overdraftLimit: limit });
      expect(await t.credits.deduct(owner, 9999, { ifShort: 'partial' })).toMatchObject({
        amount: 4000,
      });
      expect(await t.credits.cancelAllowance(owner)).toMatchObject({ used: 5000, remaining: 0 });
      expect(await t.credits.balanceAt(owner, day(99))).toBe(0);
    },
  );

  it.each(['now', 'renewal'] as const)(
    'is paid before a plan that is cancelled for %s ends',
    async (when) => {
      const credits = t.credits.wallet('invoiced');
      const owner = await overdrawn();
      await credits.setControls(owner, { overdraftLimit: 0 });
      await credits.cancelAllowance(owner, { when });
      expect(await credits.balanceAt(owner, day(99))).toBe(0);
    },
  );

  it("is paid in the same way if the wallet's option is lowered", async () => {
    const [credits, owner] = [t.credits.wallet('invoiced'), newOwner()];
    await credits.deduct(owner, 1000);
    await credits.add(owner, 700, { expiresAt: day(5) });
    const lowered = { credits: { wallets: { invoiced: { overdraftLimit: 400 } } } };
    await withLedger(engine, { cashflow: lowered, database: t.database }, async (other) => {
      other.clock.set(day(5));
      expect(await other.credits.wallet('invoiced').balance(owner)).toBe(-400);
      await other.ledger.settleDue();
    });
    t.clock.set(day(5));
    expect(await credits.balance(owner)).toBe(-400);
  });

  it('is paid by the renewals of an idle plan, once the option is lowered', async () => {
    const owner = await overdrawn();
    await t.ledger.settleDue();
    const lowered = { credits: { wallets: { invoiced: {} } } };
    await withLedger(engine, { cashflow: lowered, database: t.database }, async (other) => {
      const credits = other.credits.wallet('invoiced');
      other.clock.set(day(60));
      expect(await credits.balance(owner)).toBe(5000);
      expect(await credits.deduct(owner, 5000)).toMatchObject({ runningBalance: 0 });
    });
  });

  it('is left to the release of a hold that made it', async () => {
    const [credits, owner] = [t.credits.wallet('invoiced'), newOwner()];
    const hold = await credits.hold(owner, 100);
    await credits.add(owner, 100, { expiresAt: day(5) });
    await credits.setControls(owner, { overdraftLimit: 0 });
    await credits.release(owner, hold.id);
    expect(await credits.balanceAt(owner, day(5))).toBe(0);
  });

  async function dueAtOf({ id }: { id: string }) {
    const [row] = await t.dataSource.query<[{ due_at_ms: unknown }]>(
      `SELECT due_at_ms FROM ${qualified(t, 'cashflow_accounts')} WHERE owner_id = '${id}'`,
    );
    return row.due_at_ms;
  }

  it('makes nothing due while it is within the overdraft and the plan is idle', async () => {
    const owner = await overdrawn();
    await t.ledger.settleDue();
    expect(await dueAtOf(owner)).toBeNull();
    t.clock.set(day(400));
    expect(await t.credits.wallet('invoiced').balance(owner)).toBe(4000);
  });

  it('makes a wallet due only once more that format 2 stored as due', async () => {
    const owner = await overdrawn();
    await t.ledger.settleDue();
    await t.dataSource.query(
      `UPDATE ${qualified(t, 'cashflow_accounts')} SET due_at_ms = ${day(59).getTime()} WHERE owner_id = '${owner.id}'`,
    );
    await withLedger(engine, { cashflow, database: t.database }, async (other) => {
      other.clock.set(day(60));
      expect((await other.ledger.verify()).problems).toEqual([]);
      await other.ledger.settleDue();
    });
    expect(await dueAtOf(owner)).toBeNull();
  });

  it('has its renewals worked out once, however often it is read or refused', async () => {
    const owner = newOwner();
    await t.credits.setAllowance(owner, { amount: 1, every: 'hour' });
    await t.credits.deduct(owner, 10_000, { ifShort: 'debt' });
    t.clock.set(day(20));
    const rows = await countRows(t);
    const periodAt = jest.spyOn(calendar, 'periodAt');
    try {
      for (let n = 0; n < 3; n += 1) {
        expect(await t.credits.balance(owner)).toBe(-9519);
        await rolledBack(t.ledger, (manager) =>
          expect(t.credits.using(manager).deduct(owner, 1)).rejects.toThrow(
            InsufficientCreditsException,
          ),
        );
      }
      // Outside a transaction, a refusal also stores them, for the other instances.
      await expect(t.credits.deduct(owner, 1)).rejects.toThrow(InsufficientCreditsException);
      await eventually(async () => expect(await countRows(t)).toBe(rows + 480));
      expect(periodAt).toHaveBeenCalledTimes(480);
    } finally {
      periodAt.mockRestore();
    }
    await t.credits.cancelAllowance(owner, { when: 'now' });
  });
});
