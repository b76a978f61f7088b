import { TransactionConflictException } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { describeServers } from '../support/describe-servers';
import { newOwner } from '../support/ledger';
import { useLedger } from '../support/suite-ledger';

describeServers(
  'innodb_snapshot_isolation',
  (engine) => {
    const t = useLedger(engine, { typeorm: { poolSize: 3 } });
    beforeAll(async () => {
      const runners = [1, 2, 3].map(() => t.dataSource.createQueryRunner());
      for (const it of runners) await it.query('SET SESSION innodb_snapshot_isolation = ON');
      for (const it of runners) await it.release();
    });

    /** Pays another wallet, and then spends from one that has changed since the first read. */
    async function spendAfterAChange() {
      const [owner, other] = [newOwner(), newOwner()];
      await t.credits.add(owner, 10);
      const work = async (manager: EntityManager) => {
        const credits = t.credits.using(manager);
        await credits.balance(owner);
        await t.credits.add(owner, 5);
        await credits.add(other, 1);
        await credits.deduct(owner, 3);
      };
      return { work, balances: () => t.credits.balances([owner, other]) };
    }

    it('ends a transaction at REPEATABLE READ that writes a wallet newer than its snapshot', async () => {
      const { work, balances } = await spendAfterAChange();
      const swallowing = t.dataSource.transaction(async (manager) => {
        await expect(work(manager)).rejects.toThrow(TransactionConflictException);
      });
      await swallowing;
      expect(await balances()).toEqual([15, 0]);
    });

    it('leaves ledger.transaction alone', async () => {
      const { work, balances } = await spendAfterAChange();
      await t.ledger.transaction(work);
      expect(await balances()).toEqual([12, 1]);
    });
  },
  ['mariadb'],
);
