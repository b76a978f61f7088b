import { setTimeout as sleep } from 'node:timers/promises';
import { InsufficientCreditsException, TransactionEndedException } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { engines } from '../support/engines';
import { Member, withHostEntities } from '../support/host-entities';
import { newOwner } from '../support/ledger';
import { attempt, rolledBack, tally, times, type Transactor } from '../support/outcomes';
import { heard, statement, useLedger } from '../support/suite-ledger';

describe.each(engines)("the caller's transaction on $name", (engine) => {
  const t = useLedger(engine, { typeorm: withHostEntities });
  let owner = newOwner();
  beforeEach(() => void (owner = newOwner()));

  const add = (manager: EntityManager, amount: number) =>
    t.credits.using(manager).add(owner, amount);

  /** Both the history and the events must show exactly these adds. */
  async function expectAdds(...amounts: number[]) {
    const entries = await t.credits.history(owner, { order: 'asc', limit: 100 });
    expect(entries.map((entry) => entry.amount)).toEqual(amounts);
    expect(t.events).toMatchObject(amounts.map((amount) => ({ amount })));
    expect(await t.credits.balance(owner)).toBe(amounts.reduce((sum, amount) => sum + amount, 0));
  }

  const byHand: Transactor = {
    async transaction(work) {
      const runner = t.dataSource.createQueryRunner();
      await runner.startTransaction();
      try {
        const result = await work(runner.manager);
        await runner.commitTransaction();
        return result;
      } catch (error) {
        await runner.rollbackTransaction();
        throw error;
      } finally {
        await runner.release();
      }
    },
  };

  describe.each<[string, () => Transactor]>([
    ['LedgerService', () => t.ledger],
    ['DataSource', () => t.dataSource],
    ['a query runner', () => byHand],
  ])('opened by %s', (_, on) => {
    it('shows its own writes, and emits only at the commit', async () => {
      const result = await on().transaction(async (manager) => {
        await add(manager, 1);
        await manager.save(new Member());
        await add(manager, 2);
        expect(await heard(t)).toEqual([]);
        return t.credits.using(manager).balance(owner);
      });
      expect(result).toBe(3);
      await expectAdds(1, 2);
    });

    it("rolls back with the caller's rows, and leaks nothing into the next", async () => {
      await rolledBack(on(), async (manager) => {
        await manager.save(Object.assign(new Member(), { name: owner.id }));
        await add(manager, 1);
      });
      await expectAdds();
      expect(await t.dataSource.manager.countBy(Member, { name: owner.id })).toBe(0);
      await on().transaction((manager) => add(manager, 2));
      await expectAdds(2);
    });

    it('stays usable after a refusal', async () => {
      await on().transaction(async (manager) => {
        await add(manager, 1);
        await expect(t.credits.using(manager).deduct(owner, 2)).rejects.toThrow(
          InsufficientCreditsException,
        );
        await manager.save(new Member());
        await add(manager, 2);
      });
      await expectAdds(1, 2);
    });

    it('forgets a savepoint that rolls back, with those it had released', async () => {
      await on().transaction(async (manager) => {
        await add(manager, 1);
        await rolledBack(manager, async (inner) => {
          await add(inner, 20);
          await inner.transaction((innermost) => add(innermost, 300));
        });
        await manager.transaction((inner) => add(inner, 4));
        expect(await heard(t)).toEqual([]);
      });
      await expectAdds(1, 4);
    });

    it('forgets a released savepoint when the whole rolls back', async () => {
      await rolledBack(on(), (manager) => manager.transaction((inner) => add(inner, 1)));
      await expectAdds();
    });

    it.each([[[]], [[3]]])('notices a raw ROLLBACK TO SAVEPOINT, then adds %p', async (later) => {
      await on().transaction(async (manager) => {
        await add(manager, 1);
        await manager.query('SAVEPOINT mine');
        await add(manager, 20);
        await manager.query('ROLLBACK TO SAVEPOINT mine');
        for (const amount of later) await add(manager, amount);
      });
      await expectAdds(1, ...later);
    });

    it('takes parallel calls, each of which succeeds or fails alone', async () => {
      await on().transaction(async (manager) => {
        await add(manager, 10);
        const outcomes = await tally(times(20, () => t.credits.using(manager).deduct(owner, 1)));
        expect(outcomes).toEqual({ ok: 10, InsufficientCreditsException: 10 });
      });
      expect(await statement(t.credits, owner)).toHaveLength(11);
      expect(await heard(t)).toHaveLength(11);
    });

    /** Starts calls that are spread over time, and returns while some are still under way. */
    async function abandonCalls(manager: EntityManager, waitMs: number, calls: Promise<unknown>[]) {
      calls.push(...times(8, (n) => (n ? sleep(n).then(() => add(manager, 1)) : add(manager, 1))));
      calls.forEach((call) => void call.catch(() => undefined));
      if (waitMs) await sleep(waitMs);
    }

    it.each([0, 1, 2, 4, 6])('keeps no un-awaited call past a rollback at %i ms', async (ms) => {
      const calls: Promise<unknown>[] = [];
      await rolledBack(on(), (manager) => abandonCalls(manager, ms, calls));
      expect(['ok', TransactionEndedException.name]).toEqual(
        expect.arrayContaining(Object.keys(await tally(calls))),
      );
      await expectAdds();
    });

    it.each([0, 1, 2, 4, 6])(
      'tells un-awaited calls the truth at a commit at %i ms',
      async (ms) => {
        const calls: Promise<unknown>[] = [];
        await on().transaction((manager) => abandonCalls(manager, ms, calls));
        const { ok = 0 } = await tally(calls);
        await expectAdds(...times(ok, () => 1));
      },
    );

    it('refuses a write through its manager once it has ended', async () => {
      const [manager, credits] = await on().transaction((ended) =>
        Promise.resolve([ended, t.credits.using(ended)] as const),
      );
      await expect(credits.add(owner, 1)).rejects.toThrow(TransactionEndedException);
      await expect(attempt(() => add(manager, 1))).rejects.toThrow(TransactionEndedException);
      await expectAdds();
    });
  });

  it('commits by itself through a manager that has no transaction', async () => {
    await add(t.dataSource.manager, 1);
    await expectAdds(1);
  });

  it('keeps parallel transactions apart, when every other one rolls back', async () => {
    await Promise.all(
      times(20, (n) =>
        n % 2
          ? rolledBack(t.ledger, (manager) => add(manager, 100).then(() => sleep(1)))
          : t.ledger.transaction((manager) => add(manager, 1).then(() => sleep(1))),
      ),
    );
    await expectAdds(...times(10, () => 1));
  });

  it.each([null, undefined, {}])('refuses using(%p), which would commit alone', async (manager) => {
    await expect(attempt(() => add(manager as never, 1))).rejects.toMatchObject({
      code: expect.any(String),
    });
    await expectAdds();
  });
});
