import { AsyncLocalStorage } from 'node:async_hooks';
import { ValidateBy } from 'class-validator';
import {
  BalanceItem,
  CreditsAdded,
  TransactionConflictException,
  TransactionEndedException,
} from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { gate, outcomeOf, rolledBack, tally, times } from '../support/outcomes';
import { qualified, useLedger, withLedger } from '../support/suite-ledger';

describe.each(engines)('at the end of a transaction on $name', (engine) => {
  const ambient = new AsyncLocalStorage<EntityManager>();
  const t = useLedger(engine, { cashflow: { ambientManager: () => ambient.getStore() } });

  it('does not let a save that was still validating commit by itself', async () => {
    const verdict = gate();
    class Slow extends BalanceItem {
      @ValidateBy({ name: 'slow', validator: { validate: () => verdict.opened.then(() => true) } })
      readonly amount: number = 5;
      readonly direction = 'credit';
    }
    const owner = newOwner();
    let saving!: Promise<string>;
    await rolledBack(t.ledger, (manager) => {
      saving = ambient.run(manager, () =>
        outcomeOf(t.balances.for(owner).currency('USD').insert(new Slow()).save()),
      );
    });
    verdict.open();
    expect(await saving).toBe('TransactionEndedException');
    expect(await t.balances.total(owner, 'USD')).toBe(0);
  });

  it("keeps a slow listener's writes out of someone else's transaction", async () => {
    const [first, second] = [newOwner(), newOwner()];
    const [go, started] = [gate(), gate()];
    let writes!: Promise<unknown>[];
    t.emitter.once(CreditsAdded.event, () => {
      void go.opened.then(() => {
        writes = [
          t.credits.add(first, 5),
          t.ledger.transaction((m) => t.credits.using(m).add(second, 7)),
        ];
        started.open();
      });
    });
    await t.ledger.transaction((manager) =>
      ambient.run(manager, () => t.credits.add(newOwner(), 1)),
    );
    await rolledBack(t.ledger, () => (go.open(), started.opened));
    await Promise.all(writes);
    expect(await t.credits.balances([first, second])).toEqual([5, 7]);
  });

  it('refuses the manager of a savepoint after the rollback', async () => {
    let inner!: EntityManager;
    await rolledBack(t.ledger, async (manager) => {
      await t.dataSource.query('SELECT 1');
      inner = await manager.transaction((it) => Promise.resolve(it));
    });
    await expect(t.credits.using(inner).add(newOwner(), 9)).rejects.toThrow(
      TransactionEndedException,
    );
  });

  if (engine.name === 'postgres') {
    it('rejects when a serialisation failure lands on our own last look before the commit', async () => {
      const [owner, orders] = [newOwner(), qualified(t, 'orders')];
      await t.dataSource.query(`CREATE TABLE ${orders} (id int)`);
      const rival = t.dataSource.createQueryRunner();
      await rival.startTransaction('SERIALIZABLE');
      const ours = t.dataSource.transaction('SERIALIZABLE', async (manager) => {
        await t.credits.using(manager).add(owner, 100);
        for (const side of [manager, rival]) await side.query(`SELECT count(*) FROM ${orders}`);
        for (const side of [manager, rival]) await side.query(`INSERT INTO ${orders} VALUES (1)`);
        await rival.commitTransaction();
      });
      await expect(ours.finally(() => rival.release())).rejects.toThrow(
        TransactionConflictException,
      );
      expect(await t.credits.balance(owner)).toBe(0);
    });
  }

  if (engine.dialect === 'sqlite') {
    it('goes on working after SQLite has rolled back by itself', async () => {
      await t.dataSource.query('CREATE TABLE strict_host (id int UNIQUE ON CONFLICT ROLLBACK)');
      const clash = (manager: EntityManager) =>
        manager.query('INSERT INTO strict_host VALUES (1), (1)');
      await expect(t.ledger.transaction(clash)).rejects.toThrow('UNIQUE');
      await expect(t.ledger.transaction((manager) => manager.transaction(clash))).rejects.toThrow(
        'UNIQUE',
      );
      expect((await t.credits.add(newOwner(), 1)).runningBalance).toBe(1);
    });
  } else {
    it('times out when transactions that forgot using() fill the pool', () =>
      withLedger(
        engine,
        { cashflow: { lockTimeoutMs: 2000 }, typeorm: { poolSize: 2 } },
        async (small) => {
          const full = gate();
          let open = 0;
          const forgetful = async () => {
            if (++open === 2) full.open();
            await full.opened;
            await small.credits.add(newOwner(), 1);
          };
          expect(await tally(times(2, () => small.ledger.transaction(forgetful)))).toEqual({
            LockTimeoutException: 2,
          });
          expect((await small.credits.add(newOwner(), 1)).runningBalance).toBe(1);
        },
      ));
  }
});
