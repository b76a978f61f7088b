import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import {
  type CashflowEvent,
  CashflowException,
  CommitOutcomeUnknownException,
  InsufficientCreditsException,
  InsufficientFundsException,
  OutboxService,
  TransactionConflictException,
} from 'nestjs-cashflow';
import type { TestLedger } from '../../support/ledger';
import { times } from '../../support/outcomes';
import { bootBank, perform, RolledBack } from './bank';
import { type Answer, openLog, readLogs } from './log';
import { chance, followUpOf, type Operation, randomOperation, type Role } from './operations';

export interface WorkerSetup {
  role: Role;
  database: { type: string; url: string };
  logPath: string;
  /** The log of the killed process that this one replaces. */
  earlierLogPath?: string;
}

const MAX_TRIES = 10;
const FINAL_ERRORS = [InsufficientCreditsException, InsufficientFundsException, RolledBack];
const setup = JSON.parse(process.argv[2]!) as WorkerSetup;
const log = openLog(setup.logPath);
let isFinishing = false;
let acknowledged = 0;

/** Acts as a careful client: it repeats a call that has a key, and never one that has none. */
async function run(t: TestLedger, operation: Operation, doubted = false) {
  let answer: Answer;
  for (let tries = 1; ; tries += 1) {
    const about = { answered: operation.id, doubted };
    try {
      answer = { ...about, verdict: 'acknowledged', detail: await perform(t, operation) };
      break;
    } catch (error) {
      doubted ||= error instanceof CommitOutcomeUnknownException;
      // The key is looked up before the funds are, so this refusal also ends any doubt.
      const isFinal = FINAL_ERRORS.some((it) => error instanceof it);
      const verdict = doubted && !isFinal ? 'unknown' : 'refused';
      answer = { ...about, doubted, verdict, detail: (error as Error).constructor.name };
      if (isFinal) break;
      await sleep(200);
      if (!operation.keyed || tries === MAX_TRIES) break;
    }
  }
  log(answer);
  return answer;
}

async function client(t: TestLedger) {
  let next: Operation | undefined;
  while (!isFinishing) {
    const operation: Operation = next ?? randomOperation(setup.role);
    log({ began: operation });
    const { verdict, detail }: Answer = await run(t, operation);
    next = undefined;
    if (verdict !== 'acknowledged') continue;

    acknowledged += 1;
    next = followUpOf(operation, detail);
    if (operation.keyed && chance(5)) {
      const again = await perform(t, operation).catch((error) => {
        // It may find the database gone, but nothing else may stand in its way.
        const isOutage = error instanceof CashflowException && error.getStatus() >= 500;
        if (isOutage || error instanceof TransactionConflictException) return detail;
        throw error;
      });
      if (again !== detail) throw new Error(`A repeat of ${operation.id} had another result.`);
    }
  }
}

async function settleNowAndThen(t: TestLedger) {
  while (!isFinishing) await sleep(500).then(() => t.ledger.settleDue().catch(() => undefined));
}

async function listen({ id }: CashflowEvent) {
  if (setup.role.outbox) {
    await sleep(1);
    if (chance(1)) throw new Error('This listener fails now and then.');
  }
  log({ heard: id });
}

async function main() {
  process.on('disconnect', () => process.exit());
  process.on('message', () => (isFinishing = true));
  const t = await bootBank(setup.database, setup.role.outbox, listen);
  Logger.overrideLogger(false);
  process.send?.(0);
  setInterval(() => {
    if (acknowledged > 0) process.send?.(acknowledged);
    acknowledged = 0;
  }, 50);

  const { operations, answers } = readLogs(setup.earlierLogPath ? [setup.earlierLogPath] : []);
  const unanswered = [...operations.values()].filter(({ id, keyed }) => keyed && !answers.has(id));
  await Promise.all([
    ...unanswered.map((operation) => run(t, operation, true)),
    settleNowAndThen(t),
    ...times(setup.role.clients, () => client(t)),
  ]);

  const outbox = t.app.get(OutboxService);
  const isDrained = () =>
    outbox.status().then(
      ({ pending }) => pending === 0,
      () => false,
    );
  while (setup.role.outbox && !(await isDrained())) await sleep(200);
  await t.close();
  process.exit(0);
}

void main();
