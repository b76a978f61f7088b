import { DelayedError, Worker } from 'bullmq';
import { AlreadyChargedException, ChargeInProgressException, ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { engines } from '../support/engines';
import { bootLedger } from '../support/ledger';

export interface WorkerSetup {
  engine: string;
  options: DataSourceOptions;
  url: string;
  queue: string;
  /** Where it stops for good, so that the test can kill it there. */
  hangsAt?: 'work' | 'paid';
}

// Works on a queue's jobs, and tells its parent of each step.
async function main({ engine, options, url, queue, hangsAt }: WorkerSetup) {
  const database = { options, drop: async () => {} };
  const { credits } = await bootLedger(
    engines.find(({ name }) => name === engine)!,
    { database },
  );
  const reach = (step: string) =>
    new Promise((resolve) => process.send?.(step, () => step === hangsAt || resolve(step)));

  const worker = new Worker<{ userId: string }>(
    queue,
    async (job, token) => {
      const charge = { amount: 5, idempotencyKey: job.id, holdForMs: 4000 };
      try {
        await credits.charge(ref('user', job.data.userId), charge, () => reach('work'));
        await reach('paid');
      } catch (error) {
        if (error instanceof AlreadyChargedException) return void (await reach('was paid'));
        if (!(error instanceof ChargeInProgressException)) throw error;
        await job.moveToDelayed(Date.now() + 200, token);
        throw new DelayedError();
      }
    },
    { connection: { url }, lockDuration: 1000, stalledInterval: 250, maxStalledCount: 100 },
  );
  worker.on('error', () => undefined);
}

process.on('disconnect', () => process.exit(1));
void main(JSON.parse(process.argv[2]!));
