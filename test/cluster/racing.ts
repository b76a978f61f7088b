import assert from 'node:assert/strict';
import { newOwner } from '../support/ledger';
import { outcomeOf, tally, times, whileOpen } from '../support/outcomes';
import { heard, statement } from '../support/suite-ledger';
import type { Galera } from './galera';
import { withInstances } from './instances';

const ROUNDS = 50;

export function oneKeyOnEveryNode(galera: Galera) {
  return withInstances(galera, async (instances) => {
    const apps = await instances.bootOnEach(galera.nodes);
    const owner = newOwner();
    await apps[0].credits.add(owner, ROUNDS);
    for (const round of times(ROUNDS, String)) {
      const results = await Promise.all(
        apps.map(({ credits }) => credits.deduct(owner, 1, { idempotencyKey: round })),
      );
      for (const result of results) assert.deepEqual(result, results[0]);
    }
    assert.equal(await apps[1].credits.balance(owner), 0);
    const events = (await Promise.all(apps.map(heard))).flat();
    assert.equal(events.filter((name) => name === 'CreditsDeducted').length, ROUNDS);
    return `${ROUNDS} keys, each sent to 3 nodes at once`;
  });
}

export function lastCreditOnEveryNode(galera: Galera) {
  return withInstances(galera, async (instances) => {
    const apps = await instances.bootOnEach(galera.nodes);
    for (const owner of times(ROUNDS, () => newOwner())) {
      await apps[0].credits.add(owner, 100);
      assert.deepEqual(await tally(apps.map(({ credits }) => credits.deduct(owner, 80))), {
        ok: 1,
        InsufficientCreditsException: 2,
      });
    }
    return `${ROUNDS} wallets of 100, each asked for 80 on 3 nodes at once`;
  });
}

/** A row lock holds on its own node only, so the first to commit wins. */
export function overtakenTransaction(galera: Galera) {
  return withInstances(galera, async (instances) => {
    const [slow, quick] = await instances.bootOnEach(galera.nodes);
    const owner = newOwner();
    await quick.credits.add(owner, 100);

    const overtaken = whileOpen(
      slow.ledger,
      (manager) => slow.credits.using(manager).deduct(owner, 70),
      () => quick.credits.deduct(owner, 80),
    );
    await assert.rejects(overtaken, /deadlock|conflict|ended/i);
    assert.deepEqual(await statement(slow.credits, owner), ['add 100 → 100', 'deduct 80 → 20']);
    assert.deepEqual(await heard(slow), []);
    return `it ended with ${await outcomeOf(overtaken)}`;
  });
}
