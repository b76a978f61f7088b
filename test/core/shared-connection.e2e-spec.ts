import { setTimeout as sleep } from 'node:timers/promises';
import { engines } from '../support/engines';
import { Member, withHostEntities } from '../support/host-entities';
import { newOwner } from '../support/ledger';
import { gate, rolledBack, tally, times } from '../support/outcomes';
import { heard, useLedger } from '../support/suite-ledger';

// On SQLite, TypeORM runs every request on one connection. The other engines must behave alike.
describe.each(engines)('unrelated requests on $name', (engine) => {
  const t = useLedger(engine, { typeorm: withHostEntities });

  it('cannot roll back a write that reported success', async () => {
    const [owner, begun] = [newOwner(), gate()];
    const unrelated = rolledBack(t.dataSource, async (manager) => {
      await manager.save(new Member());
      begun.open();
      await sleep(50);
    });
    await begun.opened;
    await t.credits.add(owner, 5);
    await unrelated;
    expect(await t.credits.balance(owner)).toBe(5);
    expect(await heard(t)).toEqual(['CreditsAdded']);
  });

  it('cannot roll one back whichever microtask they begin in', async () => {
    const owner = newOwner();
    const later = async <T>(ticks: number, call: () => Promise<T>) => {
      for (let n = 0; n < ticks; n++) await Promise.resolve();
      return call();
    };
    for (let lead = -15; lead <= 15; lead++) {
      await Promise.all([
        later(lead, () => rolledBack(t.dataSource, () => sleep(1))),
        later(-lead, () => t.credits.add(owner, 1)),
      ]);
    }
    expect(await t.credits.balance(owner)).toBe(31);
  });

  it('do not show their uncommitted credit', async () => {
    const [owner, written] = [newOwner(), gate()];
    const unrelated = rolledBack(t.dataSource, async (manager) => {
      await t.credits.using(manager).add(owner, 5);
      written.open();
      await sleep(50);
    });
    await written.opened;
    const reads = [t.credits.balance(owner), t.credits.history(owner)];
    expect(await Promise.all(reads)).toEqual([0, []]);
    await unrelated;
  });

  it('do not starve a write by opening transactions back to back', async () => {
    let written = false;
    const busy = (async () => {
      while (!written) await t.dataSource.transaction(() => sleep(1));
    })();
    const outcomes = await tally(times(5, () => t.credits.add(newOwner(), 1)));
    written = true;
    await busy;
    expect(outcomes).toEqual({ ok: 5 });
  });

  it('do not hold up a write after a transaction opened in raw SQL has ended', async () => {
    const [owner, runner] = [newOwner(), t.dataSource.createQueryRunner()];
    await runner.query('BEGIN');
    const adding = t.credits.add(owner, 5);
    await sleep(20);
    await runner.query('ROLLBACK');
    await runner.release();
    await adding;
    expect(await t.credits.balance(owner)).toBe(5);
  });

  it('are not joined through a manager that has no transaction', async () => {
    const owner = newOwner();
    let adding: Promise<unknown> | undefined;
    await rolledBack(t.dataSource, async () => {
      adding = t.credits.using(t.dataSource.manager).add(owner, 5);
      await sleep(20);
    });
    await adding;
    expect(await t.credits.balance(owner)).toBe(5);
  });

  it.each(['ledger', 'dataSource'] as const)(
    'are not joined by a straggler from an ended transaction of the %s',
    async (on) => {
      const owner = newOwner();
      let straggler = t.credits;
      await rolledBack(t[on], (manager) => (straggler = t.credits.using(manager)));
      const outcomes = await t[on].transaction(() => tally([straggler.add(owner, 5)]));
      expect(outcomes).toEqual({ TransactionEndedException: 1 });
      expect(await t.credits.balance(owner)).toBe(0);
    },
  );

  it("do not commit the host's own rows early", async () => {
    const name = newOwner().id;
    const unrelated = rolledBack(t.ledger, async (manager) => {
      await manager.save(Object.assign(new Member(), { name }));
      await sleep(20);
    });
    await Promise.all([unrelated, t.ledger.settleDue(), t.credits.add(newOwner(), 1)]);
    expect(await t.dataSource.manager.countBy(Member, { name })).toBe(0);
  });
});
