import { CashflowException, TransactionConflictException } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { describeServers } from '../support/describe-servers';
import { newOwner } from '../support/ledger';
import { gate, outcomeOf, tally } from '../support/outcomes';
import { heard, useLedger } from '../support/suite-ledger';

describeServers('a transaction that the server ends or aborts', (engine) => {
  const t = useLedger(engine);

  /** Two transactions lock two wallets in opposite orders; the loser's error goes to `onLoss`. */
  async function deadlock(onLoss: (error: Error, manager: EntityManager) => Promise<unknown>) {
    const [owners, locked] = [
      [newOwner(), newOwner()],
      [gate(), gate()],
    ] as const;
    for (const owner of owners) await t.credits.add(owner, 100);
    await heard(t);
    const sides = (
      [
        [0, 1],
        [1, 0],
      ] as const
    ).map(([mine, theirs]) =>
      t.dataSource.transaction(async (manager) => {
        const credits = t.credits.using(manager);
        await credits.deduct(owners[mine], 1);
        locked[mine].open();
        await locked[theirs].opened;
        await credits.deduct(owners[theirs], 1).catch((error: Error) => onLoss(error, manager));
      }),
    );
    return { outcomes: await tally(sides), balances: await t.credits.balances([...owners]) };
  }

  it('reports a deadlock to one side, whose later writes do not commit alone', async () => {
    const bystander = newOwner();
    const result = await deadlock(async (error, manager) => {
      await outcomeOf(t.credits.using(manager).add(bystander, 1));
      throw error;
    });
    expect(result).toEqual({
      outcomes: { ok: 1, [TransactionConflictException.name]: 1 },
      balances: [99, 99],
    });
    expect(await t.credits.balance(bystander)).toBe(0);
    expect(await heard(t)).toHaveLength(2);
  });

  it('emits just what was stored when the loser of a deadlock commits anyway', async () => {
    const { balances } = await deadlock(() => Promise.resolve());
    expect(await heard(t)).toHaveLength(200 - balances[0]! - balances[1]!);
  });

  it('does not write after a raw ROLLBACK that TypeORM knows nothing of', async () => {
    const owner = newOwner();
    let late = '';
    await outcomeOf(
      t.dataSource.transaction(async (manager) => {
        await t.credits.using(manager).add(owner, 1);
        await manager.query('ROLLBACK');
        late = await outcomeOf(t.credits.using(manager).add(owner, 20));
      }),
    );
    expect([late, await t.credits.balance(owner)]).toEqual(['TransactionEndedException', 0]);
    expect(await heard(t)).toEqual([]);
  });

  if (engine.dialect !== 'postgres') return;

  const addThenAbort = (owner: ReturnType<typeof newOwner>) => async (manager: EntityManager) => {
    await t.credits.using(manager).add(owner, 1);
    await expect(manager.query('SELECT 1 / 0')).rejects.toThrow('division by zero');
  };

  it('emits nothing when the commit of an aborted transaction saves nothing', async () => {
    const owner = newOwner();
    await outcomeOf(t.dataSource.transaction(addThenAbort(owner)));
    expect([await t.credits.balance(owner), await heard(t)]).toEqual([0, []]);
  });

  it('does not let LedgerService.transaction call that a success', async () => {
    const running = t.ledger.transaction(addThenAbort(newOwner()));
    await expect(running).rejects.toBeInstanceOf(CashflowException);
  });

  it('answers a write in an aborted transaction with an error of its own', async () => {
    const owner = newOwner();
    const running = t.dataSource.transaction(async (manager) => {
      await addThenAbort(owner)(manager);
      await t.credits.using(manager).add(owner, 1);
    });
    await expect(running).rejects.toBeInstanceOf(CashflowException);
  });
});
