import assert from 'node:assert/strict';
import {
  CommitOutcomeUnknownException,
  type Credit,
  InsufficientCreditsException,
  LedgerUnavailableException,
  TransactionConflictException,
} from 'nestjs-cashflow';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { type Galera, statusOf, until } from './galera';
import { withInstances } from './instances';

const FUNDS = 1500;
const CALLERS_PER_NODE = 4;
const MAX_TRIES = 100;
const MAY_BE_REPEATED = [
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  TransactionConflictException,
];

/**
 * Callers on all three nodes empty one wallet, a credit at a time, and a third of the way one node
 * stops. A call that fails goes to the next node under the same key, as from a load balancer.
 */
export function spendWhileANodeStops(galera: Galera, how: 'clean' | 'crash') {
  return withInstances(galera, async (instances) => {
    const apps = await instances.bootOnEach(galera.nodes, { cashflow: { lockTimeoutMs: 3000 } });
    const owner = newOwner();
    await apps[0].credits.add(owner, FUNDS);

    const victim = galera.nodes[2]!;
    const acknowledged = new Map<string, Credit>();
    const paidBy = [0, 0, 0];
    const allHavePaid = () => paidBy.every((count) => count > 0);
    const failures: Record<string, number> = {};
    let stopping: Promise<void> | undefined;

    async function spend(key: string, home: number) {
      for (let tries = 0; tries < MAX_TRIES; tries += 1) {
        const node = (home + tries) % apps.length;
        try {
          const details = { idempotencyKey: key, description: key };
          acknowledged.set(key, await apps[node]!.credits.deduct(owner, 1, details));
          paidBy[node]! += 1;
          return node;
        } catch (error) {
          if (error instanceof InsufficientCreditsException) return undefined;
          if (!MAY_BE_REPEATED.some((type) => error instanceof type)) throw error;
          const { name } = (error as Error).constructor;
          failures[name] = (failures[name] ?? 0) + 1;
        }
      }
      throw new Error(`No node answered ${key}.`);
    }

    async function caller(id: number) {
      const home = id % apps.length;
      let node: number | undefined = home;
      for (let call = 0; node !== undefined; call += 1) {
        // One node can lose every race, so the others let it catch up.
        if (acknowledged.size >= FUNDS / 3 && paidBy[home] && !allHavePaid()) {
          await until('every node has paid', allHavePaid);
        }
        node = await spend(`${id}-${call}`, stopping ? node : home);
        assert.ok(acknowledged.size <= FUNDS, 'More was spent than the wallet had.');
        if (acknowledged.size >= FUNDS / 3 && allHavePaid()) stopping ??= victim.stop(how);
      }
    }

    await Promise.all(times(CALLERS_PER_NODE * apps.length, caller));
    assert.ok(stopping, 'The wallet was empty before every node had paid from it.');
    await stopping;
    assert.equal(acknowledged.size, FUNDS);
    await until(
      'the others have gone on alone',
      async () => (await statusOf(galera.nodes[0]!, 'wsrep_cluster_size')) === '2',
    );

    await galera.join(victim);
    const expected = [...acknowledged.values()].sort((a, b) => b.runningBalance - a.runningBalance);
    for (const { credits, ledger } of await instances.bootOnEach(galera.nodes)) {
      const stored = await credits.query(owner).where('kind', 'deduct').order('asc').get();
      assert.deepEqual(stored, expected);
      assert.equal(await credits.balance(owner), 0);
      const verified = { ok: true, accounts: 1, entries: FUNDS + 1, problems: [] };
      assert.deepEqual(await ledger.verify(), verified);
    }
    return `${FUNDS} spent as ${paidBy.join(' + ')}; repeated after ${JSON.stringify(failures)}`;
  });
}
