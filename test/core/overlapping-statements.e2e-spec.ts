import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { describeServers } from '../support/describe-servers';
import { Member, withHostEntities } from '../support/host-entities';
import { newOwner } from '../support/ledger';
import { outcomeOf, rolledBack, whileOpen } from '../support/outcomes';
import { heard, useLedger } from '../support/suite-ledger';

// TypeORM before 0.3.23 does not wait for `beforeQuery`. The check `lowest-peers` runs this on it.
describeServers("the application's statements beside a joined call", (engine) => {
  const t = useLedger(engine, { typeorm: withHostEntities, cashflow: { lockTimeoutMs: 500 } });

  // A refund reads before it writes, so it takes several statements on every engine.
  it.each(['deduct', 'refund'])('cannot roll back a part of a %s that came first', async (kind) => {
    const owner = newOwner();
    await t.credits.add(owner, 100);
    const { id } = await t.credits.deduct(owner, 50);
    await heard(t);

    for (let lead = 0; lead < 30; lead++) {
      await t.dataSource.transaction(async (manager) => {
        const credits = t.credits.using(manager);
        const call =
          kind === 'deduct' ? credits.deduct(owner, 1) : credits.refund(owner, id, { amount: 1 });
        for (let n = 0; n < lead % 10; n++) await nextTurn();
        const nested = rolledBack(manager, async () => {
          for (let n = 0; n < lead / 5; n++) await manager.query('SELECT 1');
        });
        await Promise.all([call, nested]);
      });
    }
    expect(await t.credits.balance(owner)).toBe(kind === 'deduct' ? 20 : 80);
    expect(await heard(t)).toHaveLength(30);
    expect((await t.ledger.verify()).problems).toEqual([]);
  });

  it.each([
    ['a new wallet', false],
    ['a wallet in use', true],
  ])('are not undone when the call gives up its wait for %s', async (_, isUsed) => {
    const owner = newOwner();
    if (isUsed) await t.credits.add(owner, 1);
    const outcome = await whileOpen(
      t.dataSource,
      (manager) => t.credits.using(manager).add(owner, 1),
      () =>
        t.dataSource.transaction(async (manager) => {
          const waiting = outcomeOf(t.credits.using(manager).add(owner, 1));
          await sleep(100);
          await manager.insert(Member, { name: owner.id });
          return waiting;
        }),
    );
    expect(outcome).toBe('LockTimeoutException');
    expect(await t.dataSource.manager.countBy(Member, { name: owner.id })).toBe(1);
  });
});
