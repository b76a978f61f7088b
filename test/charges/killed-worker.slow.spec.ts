import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { twoEngines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { startRedis } from '../support/own-redis';
import { hasProgram } from '../support/programs';
import { withLedger } from '../support/suite-ledger';
import { deductsOf, walletOf } from './support';
import type { WorkerSetup } from './worker.child';

(hasProgram('redis-server') ? describe : describe.skip).each(twoEngines)(
  'a BullMQ worker that is killed, on $name',
  (engine) => {
    let redis: Awaited<ReturnType<typeof startRedis>>;
    const workers: ChildProcess[] = [];
    beforeAll(async () => void (redis = await startRedis()));
    afterAll(() => redis.stop());

    function startWorker(setup: WorkerSetup) {
      const execArgv = ['-r', join(__dirname, '../support/register.js')];
      const child = fork(join(__dirname, 'worker.child.ts'), [JSON.stringify(setup)], { execArgv });
      const steps: unknown[] = [];
      workers.push(child.on('message', (step) => steps.push(step)));
      return steps;
    }
    async function killWorkers() {
      for (const child of workers.splice(0)) if (child.kill('SIGKILL')) await once(child, 'exit');
    }

    it.each([
      ['in mid-job', 'work', ['work', 'paid']],
      ['between its payment and its word to the queue', 'paid', ['was paid']],
    ] as const)('%s has its job paid for once', (_name, hangsAt, stepsOfRetry) =>
      withLedger(engine, {}, async ({ credits, ledger, database: { options } }) => {
        const user = newOwner();
        const setup = { engine: engine.name, options, url: redis.url, queue: hangsAt };
        const queue = new Queue(setup.queue, { connection: { url: redis.url } });
        try {
          await credits.add(user, 5);
          const job = await queue.add('render', { userId: user.id });
          const first = startWorker({ ...setup, hangsAt });
          await eventually(() => expect(first).toContain(hangsAt), 90_000);
          await killWorkers();

          const second = startWorker(setup);
          await eventually(async () => expect(await job.getState()).toBe('completed'), 90_000);
          await eventually(() => expect(second).toEqual(stepsOfRetry));
          expect(await walletOf(credits, user)).toEqual({ balance: 0, held: 0 });
          expect(await deductsOf(credits, user)).toHaveLength(1);
          expect((await ledger.verify()).problems).toEqual([]);
        } finally {
          await killWorkers();
          await queue.close();
        }
      }),
    );
  },
);
