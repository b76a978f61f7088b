import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { COMMIT, type Mishap, ONE_STATEMENT_WRITE } from '../../support/fault-proxy';
import type { ServerProcess } from '../../support/own-servers';
import { LOCK_TIMEOUT_MS } from './bank';
import { pick } from './operations';
import type { WorkerProcess } from './worker-process';

/** By name. Each resolves only once it has struck and has been undone. */
export function faultsOf(server: ServerProcess, workers: WorkerProcess[]) {
  const restart = (how: 'clean' | 'crash') => async () => {
    await server.stop(how);
    await server.start();
  };
  const trap = (among: WorkerProcess[], statement: RegExp, mishap: Mishap) => async () => {
    const sprung = await pick(among).proxy.trap(statement, mishap);
    if (mishap !== 'delay') return;
    await sleep(randomInt(LOCK_TIMEOUT_MS * 1.5));
    await sprung.deliver();
  };
  const alone = workers.filter(({ role }) => role.name === 'alone');
  const ofOneStatementWrites = {
    'one-statement write lost': trap(alone, ONE_STATEMENT_WRITE, 'lose-request'),
    'reply to one-statement write lost': trap(alone, ONE_STATEMENT_WRITE, 'lose-reply'),
    'one-statement write delivered late': trap(alone, ONE_STATEMENT_WRITE, 'delay'),
  };

  return {
    async 'worker killed with SIGKILL'() {
      const worker = pick(workers);
      await worker.kill();
      await worker.start();
    },
    'server crashed': restart('crash'),
    'server restarted cleanly': restart('clean'),
    "all of a worker's connections cut": () => Promise.resolve(pick(workers).proxy.cutAll()),
    'COMMIT lost': trap(workers, COMMIT, 'lose-request'),
    'reply to COMMIT lost': trap(workers, COMMIT, 'lose-reply'),
    'COMMIT delivered late': trap(workers, COMMIT, 'delay'),
    async 'reply to COMMIT lost, then no connection'() {
      const { proxy } = pick(workers);
      await proxy.trap(COMMIT, 'lose-reply');
      proxy.accepts = false;
      proxy.cutAll();
      await sleep(LOCK_TIMEOUT_MS * 1.5);
      proxy.accepts = true;
    },
    // On MySQL every write is a transaction, so these traps would never spring.
    ...(server.spec.type !== 'mysql' && ofOneStatementWrites),
  };
}
