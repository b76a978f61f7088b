import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { newOwner } from '../support/ledger';
import type { Galera } from './galera';
import { withInstances } from './instances';

const ROUNDS = 25;

/** Two nodes that make a view at once can stop for good, so the migration's lock must span them. */
export async function bootAllAtOnce(galera: Galera) {
  const nodes = [...galera.nodes, ...galera.nodes];
  for (let round = 0; round < ROUNDS; round += 1) {
    await withInstances(galera, async (instances) => {
      const owner = newOwner();
      const boots = await Promise.allSettled(
        nodes.map(async (node) => {
          const instance = await instances.boot(node);
          await instance.credits.add(owner, 1);
          return instance;
        }),
      );
      const booted = boots.map((boot) => {
        if (boot.status === 'rejected') throw boot.reason;
        return boot.value;
      });
      for (const { credits, ledger } of booted) {
        assert.equal(await credits.balance(owner), nodes.length);
        assert.deepEqual((await ledger.verify()).problems, []);
      }
    });
  }
  return `${ROUNDS} empty databases, ${nodes.length} instances each`;
}

export async function bootAfterADeadMigration(galera: Galera) {
  return withInstances(galera, async (instances) => {
    const { dataSource } = await instances.boot(galera.nodes[0]!);
    const lapsesAtMs = Date.now() + 2000;
    await dataSource.query('DELETE FROM cashflow_schema WHERE version > 1');
    await dataSource.query('INSERT INTO cashflow_migration_lease VALUES (1, ?, ?)', [
      randomUUID(),
      lapsesAtMs,
    ]);

    await Promise.all(galera.nodes.map((node) => instances.boot(node)));
    assert.ok(Date.now() >= lapsesAtMs, 'It migrated under the lease of another.');
    assert.deepEqual(await dataSource.query('SELECT id FROM cashflow_migration_lease'), []);
    return 'the others waited until its lease ran out';
  });
}
