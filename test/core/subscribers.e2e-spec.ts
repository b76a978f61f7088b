import { setImmediate as nextTurn } from 'node:timers/promises';
import { TransactionEndedException } from 'nestjs-cashflow';
import type { EntityManager, EntitySubscriberInterface } from 'typeorm';
import { toSettings } from '../../lib/module/cashflow.settings';
import { SqlStore } from '../../lib/store/sql-store';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { outcomeOf, rolledBack } from '../support/outcomes';
import { heard, useVerifiedLedger } from '../support/suite-ledger';

describe.each(engines)("a subscriber of the application's on $name", (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { lockTimeoutMs: 2000 } });

  it('finds the runner as it was, though two ledgers have followed its transaction', async () => {
    const second = await SqlStore.open(t.dataSource, toSettings({}));
    const runner = await t.ledger.transaction(async (manager) => {
      await t.credits.using(manager).add(newOwner(), 1);
      return manager.queryRunner!;
    });
    second.close();
    expect(Object.getOwnPropertyNames(runner)).not.toContain('query');
  });

  describe.each(['push', 'unshift'] as const)("that is put beside the ledger's by %s", (put) => {
    /** Runs at the next such hook only. */
    function once(
      hook: keyof EntitySubscriberInterface,
      work: (manager: EntityManager) => Promise<unknown>,
    ) {
      let isDone = false;
      t.dataSource.subscribers[put]({
        async [hook]({ manager }: { manager: EntityManager }) {
          if (isDone) return;
          isDone = true;
          await work(manager);
        },
      });
    }

    it.each([0, 1])('joins before the commit, after %i writes', async (earlier) => {
      const owner = newOwner();
      let heardEarly: string[] | undefined;
      once('beforeTransactionCommit', async (manager) => {
        await t.credits.using(manager).add(owner, 5);
        await nextTurn();
        await manager.query('SELECT 1');
        await manager.transaction((inner) => t.credits.using(inner).deduct(owner, 2));
        expect(await t.credits.using(manager).balance(owner)).toBe(3 + earlier);
        heardEarly = await heard(t);
      });
      await t.dataSource.transaction(async (manager) => {
        if (earlier) await t.credits.using(manager).add(owner, earlier);
      });
      expect(heardEarly).toEqual([]);
      const events = await heard(t);
      expect(events.filter((name) => name === 'CreditsAdded')).toHaveLength(1 + earlier);
      expect(events).toContain('CreditsDeducted');
      expect(await t.credits.balance(owner)).toBe(3 + earlier);
    });

    it('takes everything back if its write is refused', async () => {
      const owner = newOwner();
      once('beforeTransactionCommit', (manager) => t.credits.using(manager).deduct(owner, 9));
      const committing = t.ledger.transaction((manager) => t.credits.using(manager).add(owner, 5));
      expect(await outcomeOf(committing)).toBe('InsufficientCreditsException');
      expect([await t.credits.balance(owner), await heard(t)]).toEqual([0, []]);
    });

    it('reads in the transaction before a rollback', async () => {
      const owner = newOwner();
      let seen: number | undefined;
      once('beforeTransactionRollback', async (manager) => {
        await nextTurn();
        seen = await t.credits.using(manager).balance(owner);
      });
      await rolledBack(t.ledger, (manager) => t.credits.using(manager).add(owner, 5));
      expect([seen, await t.credits.balance(owner), await heard(t)]).toEqual([5, 0, []]);
    });

    it('is refused a write that it does not wait for, and that comes too late', async () => {
      const owner = newOwner();
      let kept!: EntityManager;
      once('beforeTransactionCommit', (manager) => Promise.resolve((kept = manager)));
      await t.dataSource.transaction(() => Promise.resolve());
      await expect(t.credits.using(kept).add(owner, 5)).rejects.toThrow(TransactionEndedException);
    });
  });
});
