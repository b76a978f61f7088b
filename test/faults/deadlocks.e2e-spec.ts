import { TransactionConflictException } from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import type { Engine } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { gate, tally } from '../support/outcomes';
import { heard, qualified, withLedger } from '../support/suite-ledger';

/**
 * Makes the server answer the next `count` inserts of an entry with its deadlock error. A sequence or
 * AUTO_INCREMENT does the counting, since no rollback undoes it. Returns a way to ask how many there
 * have been.
 */
async function deadlockTimes(t: TestLedger, engine: Engine, count: number) {
  const [entries, tries, fail] = ['cashflow_entries', 'tries', 'fail'].map((it) =>
    qualified(t, it),
  );
  const trigger = `CREATE TRIGGER fail BEFORE INSERT ON ${entries} FOR EACH ROW`;
  if (engine.dialect === 'postgres') {
    const next = `nextval('${tries}')`;
    await t.dataSource.query(`CREATE SEQUENCE ${tries};
      CREATE FUNCTION ${fail}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF ${next} <= ${count} THEN RAISE deadlock_detected; END IF; RETURN NEW;
      END $$; ${trigger} EXECUTE FUNCTION ${fail}()`);
    return async () => Number((await t.dataSource.query(`SELECT ${next} AS n`))[0].n) - 1;
  }
  const next = 'INSERT INTO tries () VALUES ()';
  await t.dataSource.query('CREATE TABLE tries (n INT AUTO_INCREMENT PRIMARY KEY)');
  await t.dataSource.query(`${trigger} BEGIN ${next};
    IF LAST_INSERT_ID() <= ${count} THEN SIGNAL SQLSTATE '40001' SET MYSQL_ERRNO = 1213; END IF;
  END`);
  return async () => Number((await t.dataSource.query(next)).insertId) - 1;
}

describeServers('deadlocks', (engine) => {
  it('fails one of two transactions of the application that lock in opposite orders', () =>
    withLedger(engine, {}, async (t) => {
      const owners = [newOwner(), newOwner()];
      for (const owner of owners) await t.credits.add(owner, 10);
      await heard(t);
      const locked = [gate(), gate()];
      const crossing = [0, 1].map((own) =>
        t.ledger.transaction(async (manager) => {
          await t.credits.using(manager).deduct(owners[own]!, 1);
          locked[own]!.open();
          await locked[1 - own]!.opened;
          await t.credits.using(manager).deduct(owners[1 - own]!, 1);
        }),
      );
      expect(await tally(crossing)).toEqual({ ok: 1, TransactionConflictException: 1 });
      expect(await t.credits.balances(owners)).toEqual([9, 9]);
      expect(await heard(t)).toHaveLength(2);
    }));

  // Citus allows no trigger.
  if (engine.name === 'citus') return;

  it('repeats a transaction of its own, and writes and emits once', () =>
    withLedger(engine, {}, async (t) => {
      const owner = newOwner();
      const tries = await deadlockTimes(t, engine, 3);
      await t.credits.add(owner, 5);
      expect(await tries()).toBe(4);
      expect(await t.credits.balance(owner)).toBe(5);
      expect(await heard(t)).toEqual(['CreditsAdded']);
    }));

  it('gives up after 20 tries, with nothing written', () =>
    withLedger(engine, {}, async (t) => {
      const owner = newOwner();
      const tries = await deadlockTimes(t, engine, 1000);
      await expect(t.credits.add(owner, 5)).rejects.toThrow(TransactionConflictException);
      expect(await tries()).toBe(20);
      expect(await t.credits.history(owner)).toEqual([]);
      expect(await heard(t)).toEqual([]);
    }));

  it("never repeats inside the application's transaction", () =>
    withLedger(engine, {}, async (t) => {
      const tries = await deadlockTimes(t, engine, 1);
      const adding = t.ledger.transaction((manager) => t.credits.using(manager).add(newOwner(), 5));
      await expect(adding).rejects.toThrow(TransactionConflictException);
      expect(await tries()).toBe(1);
    }));
});
