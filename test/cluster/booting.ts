import assert from 'node:assert/strict';
import { newOwner } from '../support/ledger';
import type { Galera } from './galera';
import { withInstances } from './instances';

const ROUNDS = 5;

/** The lock that keeps two instances from migrating at once holds on one node only. */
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
