import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { COMMIT, type Mishap, ONE_STATEMENT_WRITE } from '../../support/fault-proxy';
import { LOCK_TIMEOUT_MS } from './bank';
import { pick } from './chance';
import { LAST_ROW, MARKS, POINTS } from './operations';
import type { Span } from './timeouts';
import type { Order } from './worker';
import type { WorkerProcess } from './worker-process';

/** By name. Each resolves only once it has struck and has been undone. */
export type Faults = Record<string, () => Promise<void>>;

const writeWith = (text: string) =>
  new RegExp(`^(?=[^]*(?:${ONE_STATEMENT_WRITE.source}))(?=[^]*${text})`);

/** The relay removes a bundle once its events are delivered, or have rows of their own. */
const BUNDLE_REMOVAL = /DELETE[^]*cashflow_outbox_bundles/;
/** Only the mark, since a large write comes in pieces, and a close is too rare to wait for the next. */
const CLOSE = new RegExp(MARKS.close);
const ERASURE = /description = NULL/;

/** Gives the order again and again, until what it brings about has met its trap. */
function ordering<T>(worker: WorkerProcess, order: Order | undefined, trapped: Promise<T>) {
  if (!order) return trapped;
  worker.tell(order);
  const again = setInterval(() => worker.tell(order), 30_000);
  return trapped.finally(() => clearInterval(again));
}

/**
 * Each strikes one worker. Several can be under way at once, but never two on the same worker.
 * @param onDelay Hears how long a statement was held back, while its transaction kept its locks.
 * @param isLong Adds the faults that a short round has no time for.
 */
export function workerFaults(
  workers: WorkerProcess[],
  onDelay: (delay: Span) => void,
  isLong: boolean,
): Faults {
  const struck = new Set<WorkerProcess>();
  const onOneOf =
    (among: WorkerProcess[], strike: (worker: WorkerProcess) => unknown) => async () => {
      while (among.every((it) => struck.has(it))) await sleep(20);
      const worker = pick(among.filter((it) => !struck.has(it)));
      struck.add(worker);
      await strike(worker);
      struck.delete(worker);
    };
  const trap = (among: WorkerProcess[], statement: RegExp, mishap: Mishap, order?: Order) =>
    onOneOf(among, async (worker) => {
      const sprung = await ordering(worker, order, worker.proxy.trap(statement, mishap));
      if (mishap !== 'delay') return;
      const fromMs = Date.now();
      await sleep(randomInt(LOCK_TIMEOUT_MS * 1.5));
      await sprung.deliver();
      onDelay({ name: 'a statement was delivered late', fromMs, toMs: Date.now() });
    });
  const everyMishap = (name: string, among: WorkerProcess[], statement: RegExp) => ({
    [`${name}: lost`]: trap(among, statement, 'lose-request'),
    [`${name}: reply lost`]: trap(among, statement, 'lose-reply'),
    [`${name}: delivered late`]: trap(among, statement, 'delay'),
  });
  const cutOff = async ({ proxy }: WorkerProcess, statement: RegExp, mishap: Mishap) => {
    await proxy.trap(statement, mishap);
    proxy.accepts = false;
    proxy.cutAll();
    await sleep(LOCK_TIMEOUT_MS * 1.5);
    proxy.accepts = true;
  };
  const cutOffAfter = (among: WorkerProcess[], statement: RegExp) =>
    onOneOf(among, (worker) => cutOff(worker, statement, 'lose-reply'));
  const withOutbox = workers.filter(({ role }) => role.outbox);
  const direct = workers.filter(({ role }) => !role.outbox);
  const sharing = workers.filter(({ role }) => role.accounts === 'shared');
  // Most writes of the others meet a lock or a head that has moved, and store only a part or nothing.
  const alone = workers.filter((it) => !sharing.includes(it));

  return {
    'write of an import: lost, then no connection': onOneOf(sharing, (worker) =>
      ordering(worker, 'make a large import', cutOff(worker, new RegExp(LAST_ROW), 'lose-request')),
    ),
    'write: reply lost, then no connection': cutOffAfter(alone, ONE_STATEMENT_WRITE),
    'worker killed with SIGKILL': onOneOf(workers, (it) => it.kill().then(() => it.start())),
    "all of a worker's connections cut": onOneOf(workers, ({ proxy }) => proxy.cutAll()),
    ...everyMishap('COMMIT', workers, COMMIT),
    'COMMIT: reply lost, then no connection': cutOffAfter(workers, COMMIT),
    'write of a post: reply lost, then no connection': cutOffAfter(alone, writeWith(POINTS)),
    ...everyMishap('write', direct, ONE_STATEMENT_WRITE),
    ...everyMishap('write with a bundle', withOutbox, ONE_STATEMENT_WRITE),
    ...everyMishap("write in a caller's transaction", workers, writeWith(MARKS.joined)),
    ...everyMishap('write to a wallet with a checkpoint', alone, writeWith(MARKS.crowded)),
    'write of a post: lost': trap(alone, writeWith(POINTS), 'lose-request'),
    'erasure: reply lost': trap(workers, ERASURE, 'lose-reply'),
    ...everyMishap('removal of a bundle', withOutbox, BUNDLE_REMOVAL),
    ...(isLong && {
      'write of a close: reply lost': trap(workers, CLOSE, 'lose-reply', 'close a period'),
      'write of a close: delivered late': trap(workers, CLOSE, 'delay', 'close a period'),
    }),
  };
}
