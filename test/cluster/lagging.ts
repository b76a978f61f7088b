import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { book, shop } from '../books/support';
import { newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf } from '../support/outcomes';
import type { ServerProcess } from '../support/own-servers';
import { statement } from '../support/suite-ledger';
import { connected, type Galera } from './galera';
import { withInstances } from './instances';

/** Long enough for a node that does not wait to answer from what it has. */
const LAG_MS = 500;

/**
 * A node applies the others' writes in order, so one to a table that is locked there holds up all
 * that follow. `work` writes elsewhere and starts calls here, which are awaited after the lag.
 */
async function whileBehind<T>(
  behind: ServerProcess,
  ahead: TestLedger,
  work: () => Promise<Promise<T>[]>,
) {
  await ahead.dataSource.query('CREATE TABLE IF NOT EXISTS test.barrier (id SERIAL PRIMARY KEY)');
  const calls = await connected(behind.url, async (on) => {
    await on.query('SELECT count(*) FROM test.barrier');
    await on.query('FLUSH TABLES test.barrier WITH READ LOCK');
    await ahead.dataSource.query('INSERT INTO test.barrier () VALUES ()');
    const started = await work();
    await sleep(LAG_MS);
    return started;
  });
  return Promise.all(calls);
}

export function laggingNodeThatWaits(galera: Galera) {
  return withInstances(galera, async (instances) => {
    const [ahead, behind] = await instances.bootOnEach(galera.nodes);
    const owner = newOwner();
    let first: unknown;
    const answers = await whileBehind<unknown>(galera.nodes[1]!, ahead, async () => {
      await ahead.credits.add(owner, 100);
      first = await ahead.credits.deduct(owner, 30, { idempotencyKey: 'order' });
      return [
        behind.credits.has(owner, 50),
        behind.credits.deduct(owner, 30, { idempotencyKey: 'order' }),
        outcomeOf(behind.credits.deduct(owner, 10)),
        outcomeOf(behind.ledger.transaction((it) => behind.credits.using(it).deduct(owner, 10))),
      ];
    });
    assert.deepEqual(answers, [true, first, 'ok', 'ok']);
    assert.equal(await ahead.credits.balance(owner), 50);
    return 'reads, retries and deductions saw the writes of another node';
  });
}

async function warningsOf<T>(work: () => Promise<T>) {
  const warnings: string[] = [];
  const original = Object.getOwnPropertyDescriptor(Logger.prototype, 'warn')!;
  Logger.prototype.warn = (message: string) => void warnings.push(message);
  try {
    return { result: await work(), warnings };
  } finally {
    Object.defineProperty(Logger.prototype, 'warn', original);
  }
}

/** With MariaDB's default, an answer may be out of date. What is written must still be right. */
export function laggingNodeThatDoesNotWait(galera: Galera) {
  const [first, second] = galera.nodes as [ServerProcess, ServerProcess];
  const setSyncWait = (value: number) =>
    connected(second.url, (on) => on.query(`SET GLOBAL wsrep_sync_wait = ${value}`));

  return withInstances(galera, async (instances) => {
    const { result: ahead, warnings: none } = await warningsOf(() => instances.boot(first));
    assert.deepEqual(none, []);
    const [spent, keyed, late] = [newOwner(), newOwner(), newOwner()];
    for (const owner of [spent, keyed, late]) await ahead.credits.add(owner, 100);

    await setSyncWait(0);
    try {
      const { result: behind, warnings } = await warningsOf(() => instances.boot(second));
      assert.match(warnings.join(), /wsrep_sync_wait/);
      const answers = await whileBehind(second, ahead, async () => {
        await ahead.credits.deduct(spent, 80);
        await ahead.credits.deduct(keyed, 30, { idempotencyKey: 'order' });
        await ahead.credits.add(late, 100);
        assert.equal(await behind.credits.balance(spent), 100);
        const early = await outcomeOf(behind.credits.deduct(late, 150));
        assert.equal(early, 'InsufficientCreditsException');
        return [
          outcomeOf(behind.credits.deduct(spent, 80)),
          outcomeOf(behind.credits.deduct(keyed, 30, { idempotencyKey: 'order' })),
        ];
      });
      assert.deepEqual(answers, ['InsufficientCreditsException', 'ok']);
    } finally {
      await setSyncWait(1);
    }
    assert.deepEqual(await statement(ahead.credits, spent), ['add 100 → 100', 'deduct 80 → 20']);
    assert.deepEqual(await statement(ahead.credits, keyed), ['add 100 → 100', 'deduct 30 → 70']);
    assert.deepEqual((await ahead.ledger.verify()).problems, []);
    return 'it warned at boot, read an old balance and refused early, but spent nothing twice';
  });
}

/** The batch only reads the closes, and Galera compares only the rows that a transaction has written. */
export function closeOnAnotherNode(galera: Galera) {
  return withInstances(galera, async (instances) => {
    const [ahead, behind] = await instances.bootOnEach(galera.nodes);
    // The first close makes the row of the closes, and the second changes it.
    for (const year of [2020, 2021]) {
      await book(behind, 100, { on: `${year}-01-15` });
      const outcomes = await whileBehind(galera.nodes[1]!, ahead, async () => {
        await ahead.ledger.closePeriod({ before: `${year}-02-01` });
        const late = behind.dataSource.createQueryRunner();
        // As if the close had come just after the batch's last wait for the other nodes.
        await late.query('SET SESSION wsrep_sync_wait = 0');
        const save = late.manager.transaction((manager) =>
          book({ balances: behind.balances.using(manager) }, 5, { on: `${year}-01-20` }),
        );
        const release = () =>
          late.query('SET SESSION wsrep_sync_wait = 1').then(() => late.release());
        return [outcomeOf(save.finally(release))];
      });
      assert.deepEqual(outcomes, ['QueryFailedError']);
    }
    assert.equal(await ahead.balances.total(shop, 'USD'), 200);
    assert.deepEqual((await ahead.ledger.verify()).problems, []);
    return 'a node that had not heard of the close could not commit the batch';
  });
}
