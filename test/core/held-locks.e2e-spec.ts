import type { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Owner } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { describeServers } from '../support/describe-servers';
import { newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, rolledBack, tally, times, whileOpen } from '../support/outcomes';
import { useLedger, withLedger } from '../support/suite-ledger';

const whileLocked = <T>(t: TestLedger, owner: Owner, meanwhile: () => Promise<T>) =>
  whileOpen(t.ledger, (manager) => t.credits.using(manager).add(owner, 100), meanwhile);

const joinedAdd = (t: TestLedger, owner: Owner) =>
  t.dataSource.transaction((manager) => t.credits.using(manager).add(owner, 1));

/** Stands in for a setting of the whole MariaDB or MySQL server. */
function setOnEachConnection({ dataSource }: TestLedger, setting: string) {
  const { pool } = dataSource.driver as unknown as { pool: EventEmitter };
  pool.on('acquire', (connection: { query(text: string, done: () => void): void }) =>
    connection.query(`SET SESSION ${setting}`, () => {}),
  );
}

describeServers('a new wallet that an open transaction holds', (engine) => {
  it("ends a joined call's wait after about a second at most", () =>
    withLedger(engine, { cashflow: { lockTimeoutMs: 300 } }, async (t) => {
      if (engine.dialect === 'mysql') setOnEachConnection(t, 'innodb_lock_wait_timeout = 1');
      const owner = newOwner();
      await whileLocked(t, owner, async () => {
        const startedAtMs = performance.now();
        expect(await outcomeOf(joinedAdd(t, owner))).toBe('LockTimeoutException');
        expect(performance.now() - startedAtMs).toBeLessThan(6000);
      });
    }));

  describe('with a long timeout', () => {
    const t = useLedger(engine, { cashflow: { lockTimeoutMs: 30_000 } });

    it('lets other wallets go on while calls wait for several of them', async () => {
      const [used, held] = [newOwner(), times(3, () => newOwner())];
      await t.credits.add(used, 1);
      const holdAll = async (manager: EntityManager) => {
        for (const owner of held) await t.credits.using(manager).add(owner, 100);
      };
      async function useOthers() {
        for (let round = 0; round < 15; round++) {
          await Promise.all([t.credits.add(used, 1), t.credits.add(newOwner(), 1)]);
        }
        return 'went on';
      }

      const waiting: Promise<unknown>[] = [];
      const others = await whileOpen(t.ledger, holdAll, async () => {
        // One by one, so that they share no commit.
        for (const owner of held) {
          waiting.push(t.credits.add(owner, 1));
          await sleep(50);
        }
        return Promise.race([useOthers(), sleep(10_000, 'stalled', { ref: false })]);
      });
      expect([others, await tally(waiting)]).toEqual(['went on', { ok: 3 }]);
      expect(await t.credits.balances([used, ...held])).toEqual([16, 101, 101, 101]);
    });

    it('goes to each waiting call in turn when its maker rolls back', async () => {
      const owner = newOwner();
      let outcomes: Promise<unknown> | undefined;
      await rolledBack(t.dataSource, async (manager) => {
        await t.credits.using(manager).add(owner, 100);
        outcomes = tally([...times(3, () => joinedAdd(t, owner)), t.credits.add(owner, 1)]);
        await sleep(500);
      });
      expect(await outcomes).toEqual({ ok: 4 });
      expect(await t.credits.balance(owner)).toBe(4);
    });
  });
});

describeServers('dropping an unknown, recent batch in an open transaction', (engine) => {
  const t = useLedger(engine, { cashflow: { lockTimeoutMs: 1000 } });

  it.each(['READ COMMITTED', 'REPEATABLE READ'] as const)(
    "lets other owners' writes go on under %s",
    async (isolation) => {
      const used = newOwner();
      await t.credits.add(used, 1);
      const unsaved = t.balances.for(newOwner()).batchId();
      const outcomes = await whileOpen(
        { transaction: (work) => t.dataSource.transaction(isolation, work) },
        async (manager) => expect(await t.balances.using(manager).dropBatch(unsaved)).toBe(0),
        () => tally([t.credits.add(used, 1), t.credits.add(newOwner(), 1)]),
      );
      expect(outcomes).toEqual({ ok: 2 });
    },
  );
});

describeServers("a limit on a statement's time that is shorter than a lock wait", (engine) => {
  const holder = useLedger(engine);

  it('ends own and joined calls with LockTimeoutException, and stores none of them', () => {
    const typeorm = engine.dialect === 'postgres' ? { extra: { statement_timeout: 500 } } : {};
    const setup = { database: holder.database, typeorm, cashflow: { lockTimeoutMs: 1500 } };
    return withLedger(engine, setup, async (t) => {
      const [used, fresh] = [newOwner(), newOwner()];
      await t.credits.add(used, 1);
      if (engine.name === 'mariadb') setOnEachConnection(t, 'max_statement_time = 0.5');
      if (engine.name === 'mysql') setOnEachConnection(t, 'max_execution_time = 500');

      // The second joined call on a new wallet waits in another way than the first.
      const calls = (owner: Owner) => [
        t.credits.add(owner, 1),
        ...times(2, () => joinedAdd(t, owner)),
      ];
      const outcomes = await whileLocked(holder, used, () =>
        whileLocked(holder, fresh, () => Promise.all([used, fresh].flatMap(calls).map(outcomeOf))),
      );
      expect(outcomes).toEqual(times(6, () => 'LockTimeoutException'));
      expect(await holder.credits.balances([used, fresh])).toEqual([101, 100]);
    });
  });
});
