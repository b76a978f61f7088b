import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { COMMIT, type Mishap, ONE_STATEMENT_WRITE } from '../../support/fault-proxy';
import type { ServerProcess } from '../../support/own-servers';
import { LOCK_TIMEOUT_MS } from './bank';
import { MARKS, pick, POINTS } from './operations';
import type { WorkerProcess } from './worker-process';

const writeWith = (text: string) =>
  new RegExp(`^(?=[^]*(?:${ONE_STATEMENT_WRITE.source}))(?=[^]*${text})`);

/** The relay removes a bundle once its events are delivered, or have rows of their own. */
const BUNDLE_REMOVAL = /DELETE[^]*cashflow_outbox_bundles/;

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
  const everyMishap = (name: string, among: WorkerProcess[], statement: RegExp) => ({
    [`${name}: lost`]: trap(among, statement, 'lose-request'),
    [`${name}: reply lost`]: trap(among, statement, 'lose-reply'),
    [`${name}: delivered late`]: trap(among, statement, 'delay'),
  });
  const cutOffAfter = (among: WorkerProcess[], statement: RegExp) => async () => {
    const { proxy } = pick(among);
    await proxy.trap(statement, 'lose-reply');
    proxy.accepts = false;
    proxy.cutAll();
    await sleep(LOCK_TIMEOUT_MS * 1.5);
    proxy.accepts = true;
  };
  const withOutbox = workers.filter(({ role }) => role.outbox);
  const direct = workers.filter(({ role }) => !role.outbox);
  // Most writes of the others meet a lock or a head that has moved, and store only a part or nothing.
  const alone = workers.filter(({ role }) => role.accounts !== 'shared');

  return {
    async 'worker killed with SIGKILL'() {
      const worker = pick(workers);
      await worker.kill();
      await worker.start();
    },
    'server crashed': restart('crash'),
    'server restarted cleanly': restart('clean'),
    "all of a worker's connections cut": () => Promise.resolve(pick(workers).proxy.cutAll()),
    ...everyMishap('COMMIT', workers, COMMIT),
    'COMMIT: reply lost, then no connection': cutOffAfter(workers, COMMIT),
    ...everyMishap('write', direct, ONE_STATEMENT_WRITE),
    'write: reply lost, then no connection': cutOffAfter(alone, ONE_STATEMENT_WRITE),
    ...everyMishap('write with a bundle', withOutbox, ONE_STATEMENT_WRITE),
    ...everyMishap("write in a caller's transaction", workers, writeWith(MARKS.joined)),
    ...everyMishap('write to a wallet with a checkpoint', alone, writeWith(MARKS.crowded)),
    'write of a post: lost': trap(alone, writeWith(POINTS), 'lose-request'),
    'write of a post: reply lost, then no connection': cutOffAfter(alone, writeWith(POINTS)),
    ...everyMishap('removal of a bundle', withOutbox, BUNDLE_REMOVAL),
  };
}
