import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { OutboxService } from 'nestjs-cashflow';
import { FaultProxy } from '../../support/fault-proxy';
import type { ServerProcess } from '../../support/own-servers';
import { audit, MARKETPLACE } from './audit';
import { bootBank, customer, perform } from './bank';
import { faultsOf } from './faults';
import { openLog, readLogs } from './log';
import { crowdedOwners, firstGrants, MAX_RENEWAL_DELAY_MS, ROLES } from './operations';
import { readCheckpointedOwners, readStored } from './stored';
import { WorkerProcess } from './worker-process';

/** A round goes on until it has had at least this much. */
export interface RoundSize {
  acknowledged: number;
  /** How often each kind of fault strikes. */
  strikes: number;
}

const STEP_TIMEOUT_MS = 180_000;

const MUST_HAPPEN = [
  ...MARKETPLACE.map((kind) => `${kind}: acknowledged`),
  'refused: InsufficientFundsException',
];

async function setUp(server: ServerProcess, logPath: string) {
  const log = openLog(logPath);
  const t = await bootBank(server.spec, false, ({ id }) => Promise.resolve(log({ heard: id })));
  await t.dataSource.query('CREATE TABLE orders (id VARCHAR(36) PRIMARY KEY)');
  const grants = firstGrants().map(async (operation) => {
    log({ began: operation });
    const detail = await perform(t, operation);
    log({ answered: operation.id, verdict: 'acknowledged', detail, doubted: false });
  });
  await Promise.all(grants).finally(() => t.close());
}

async function inspect(server: ServerProcess, logPaths: string[]) {
  const t = await bootBank(server.spec, false);
  try {
    await sleep(MAX_RENEWAL_DELAY_MS);
    await t.ledger.settleDue();
    const history = readLogs(logPaths);
    const { problems, counts, balances, summaries } = audit(
      history,
      await readStored(t.dataSource),
    );
    for (const [owner, sum] of balances) {
      const [id, wallet] = owner.split('/');
      const balance = await (wallet ? t.credits.wallet(wallet) : t.credits).balance(customer(id!));
      if (balance !== sum) problems.push(`${owner} has ${balance}, but entries for ${sum}.`);
    }
    for (const [owner, summary] of summaries) {
      const found = await t.balances.summary(customer(owner), 'USD');
      if (isDeepStrictEqual(found, summary)) continue;
      problems.push(
        `${owner} has ${JSON.stringify(found)}, but entries for ${JSON.stringify(summary)}.`,
      );
    }
    for (const name of MUST_HAPPEN.filter((it) => !counts[it])) {
      problems.push(`The round was meant to have "${name}", and had none.`);
    }
    const checkpointed = await readCheckpointedOwners(t.dataSource);
    for (const owner of crowdedOwners().filter((it) => !checkpointed.includes(it))) {
      problems.push(`${owner} was meant to test checkpoints, and has none.`);
    }
    const verified = await t.ledger.verify();
    if (!verified.ok || verified.entries !== counts.entries) {
      problems.push(`verify() answered ${JSON.stringify(verified)}`);
    }
    const { pending, dead } = await t.app.get(OutboxService).status();
    if (pending + dead > 0) problems.push(`The outbox has ${pending} pending and ${dead} dead.`);
    return { problems, counts };
  } finally {
    await t.close();
  }
}

/** Runs the workload under faults on an empty server, and then checks what is stored. */
export async function runRound(server: ServerProcess, size: RoundSize) {
  const folder = mkdtempSync(join(tmpdir(), 'cashflow-faults-'));
  const firstLogPath = join(folder, 'set-up.jsonl');
  await setUp(server, firstLogPath);

  let acknowledged = 0;
  let onFailure!: (error: Error) => void;
  const failure = new Promise<never>((_, reject) => (onFailure = reject));
  async function step(name: string, work: Promise<unknown>) {
    const timer = setTimeout(() => onFailure(new Error(`Stuck at: ${name}.`)), STEP_TIMEOUT_MS);
    await Promise.race([work, failure]).finally(() => clearTimeout(timer));
  }
  async function progressTo(goal: number) {
    while (acknowledged < goal) await sleep(20, undefined, { ref: false });
  }

  const onAcknowledged = (count: number) => (acknowledged += count);
  const place = { type: server.spec.type, folder, onAcknowledged, onFailure };
  const workers: WorkerProcess[] = [];
  const struck: Record<string, number> = {};
  try {
    for (const role of ROLES) {
      workers.push(new WorkerProcess(role, await FaultProxy.start(server.url), place));
    }
    await step('boot', Promise.all(workers.map((worker) => worker.start())));

    const faults = Object.entries(faultsOf(server, workers));
    const total = faults.length * size.strikes;
    const pace = size.acknowledged / (total + 1);
    for (let index = 0; index < total; index += 1) {
      const [name, strike] = faults[index % faults.length]!;
      // However far ahead the workload is, each fault finds it running.
      await step('workload', progressTo(Math.max(pace * (index + 1), acknowledged + 100)));
      await step(name, strike());
      struck[name] = (struck[name] ?? 0) + 1;
      if (index % 20 === 19) console.log(`${index + 1} faults, ${acknowledged} acknowledged`);
    }
    await step('workload', progressTo(Math.max(size.acknowledged, acknowledged + 100)));
    await step('shutdown', Promise.all(workers.map((worker) => worker.finish())));

    const logPaths = [firstLogPath, ...workers.flatMap((worker) => worker.logPaths)];
    const { problems, counts } = await inspect(server, logPaths);
    if (problems.length === 0) rmSync(folder, { recursive: true });
    else problems.unshift(`The workers' logs are in ${folder}.`);
    return { problems, counts, struck };
  } finally {
    for (const worker of workers) await worker.kill().then(() => worker.proxy.close());
  }
}
