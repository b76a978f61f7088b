import { setTimeout as sleep } from 'node:timers/promises';
import {
  AlreadyChargedException,
  CashflowException,
  ChargeInProgressException,
  CommitOutcomeUnknownException,
  IdempotencyConflictException,
  InsufficientCreditsException,
  InsufficientFundsException,
  InvalidDateException,
  LockTimeoutException,
  OutboxService,
  PeriodClosedException,
  RefundExceededException,
  ReversalExceededException,
  SpendingLimitException,
  TransactionConflictException,
  WalletFrozenException,
} from 'nestjs-cashflow';
import { times } from '../../support/outcomes';
import { type Bank, bootBank, type Database } from './bank';
import { chance } from './chance';
import { type Answer, openLog, readLogs } from './log';
import { LARGE_IMPORT, type Operation, type Role } from './operations';
import { AlreadyDropped, perform, RolledBack, WorkFailed } from './perform';
import { type Span, watchForStalls } from './timeouts';
import { followUpOf, randomOperation, rivalOf } from './workload';

export interface WorkerSetup {
  role: Role;
  database: Database;
  /** Holds the logs. */
  folder: string;
  branch: number;
  /** How many killed processes have had this role before it. */
  life: number;
}

export type Order =
  'finish' | 'make a large import' | 'close a period' | { branch: number } | { rival: Operation };

/** Since the last report. An operation is decided if it is acknowledged, or refused by a rule. */
export interface Progress {
  decided: number;
  /** Each try that ended in a `LockTimeoutException`. */
  timeouts: Span[];
  stalls: Span[];
  /** For other workers to perform. */
  rivals: Operation[];
}

const FINAL_ERRORS = [
  InsufficientCreditsException,
  InsufficientFundsException,
  WalletFrozenException,
  SpendingLimitException,
  AlreadyChargedException,
  PeriodClosedException,
  AlreadyDropped,
  RolledBack,
  WorkFailed,
];
/** Only an operation that is meant to be refused may get these. */
const REFUSALS_OF_ECHOES = [
  IdempotencyConflictException,
  RefundExceededException,
  ReversalExceededException,
  InvalidDateException,
];
const noProgress = (): Progress => ({ decided: 0, timeouts: [], stalls: [], rivals: [] });
const setup = JSON.parse(process.argv[2]!) as WorkerSetup;
const { role, folder, life } = setup;
const log = openLog(folder, `${role.name}.${life}`);
const ordered: Operation[] = [];
let { branch } = setup;
let isFinishing = false;
let progress = noProgress();

async function notingTimeout<T>(name: string, call: () => Promise<T>) {
  const fromMs = Date.now();
  try {
    return await call();
  } catch (error) {
    if (error instanceof LockTimeoutException) {
      const about = `${name} of ${role.name} (${(error.cause as Error | undefined)?.message ?? 'parked'})`;
      progress.timeouts.push({ name: about, fromMs, toMs: Date.now() });
    }
    throw error;
  }
}

const tryOnce = (t: Bank, operation: Operation) =>
  notingTimeout(`The ${operation.kind} ${operation.id}`, () =>
    perform(t, operation, () => log(operation.owner, { ran: operation.id })),
  );

/** An import and a close are run again until they have outlasted any fault, and a charge its own hold. */
const TRIES: Partial<Record<Operation['kind'], number>> = { import: 500, close: 500, charge: 40 };
const triesFor = ({ kind, keyed }: Operation) => TRIES[kind] ?? (keyed ? 10 : 1);

/** @param isFirstTry A later try of a charge may have met the hold of an earlier one. */
function isFinalFor({ isEcho }: Operation, error: unknown, isFirstTry: boolean) {
  if (error instanceof ChargeInProgressException) return isFirstTry;
  return [...FINAL_ERRORS, ...(isEcho ? REFUSALS_OF_ECHOES : [])].some((it) => error instanceof it);
}

/** Acts as a careful client: it repeats a call that has a key, and never one that has none. */
async function run(t: Bank, operation: Operation, doubted = false) {
  let answer: Answer;
  let isDecided = true;
  for (let tries = 1; ; tries += 1) {
    const about = { answered: operation.id, doubted };
    try {
      answer = { ...about, verdict: 'acknowledged', detail: await tryOnce(t, operation) };
      break;
    } catch (error) {
      const isFinal = isFinalFor(operation, error, tries === 1 && !doubted);
      // An import that fails may have stored some of its rows, and a close its record.
      const mayBePart = !isFinal && (operation.kind === 'import' || operation.kind === 'close');
      doubted ||= error instanceof CommitOutcomeUnknownException || mayBePart;
      // The key is looked up before the funds are, so a refusal also ends any doubt. But the payment
      // that a charge is told of may be its own.
      const endsDoubt = isFinal && !(error instanceof AlreadyChargedException);
      // An erasure ends with replays, which nothing but an outage may refuse.
      if (operation.kind === 'erase' && !isOutage(error)) throw error;
      const verdict = doubted && !endsDoubt ? 'unknown' : 'refused';
      answer = { ...about, doubted, verdict, detail: (error as Error).constructor.name };
      if (isFinal) break;
      await sleep(200);
      // The end of a round does not wait for a hold to lapse.
      isDecided = tries < triesFor(operation) && !(isFinishing && operation.kind === 'charge');
      if (!isDecided) break;
    }
  }
  log(operation.owner, { ...answer, atMs: Date.now() });
  if (isDecided) progress.decided += 1;
  return answer;
}

const isOutage = (error: unknown) =>
  (error instanceof CashflowException && error.getStatus() >= 500) ||
  error instanceof TransactionConflictException;

/** So many of the application's own transactions, at most, leave the ledger a part of the pool. */
const MAX_TRANSACTIONS = 4;
const turns: Promise<unknown>[] = times(MAX_TRANSACTIONS, () => Promise.resolve());

function runInTurn(t: Bank, operation: Operation) {
  if (operation.kind !== 'transaction' && operation.kind !== 'rollback') return run(t, operation);
  const answer = turns.shift()!.then(() => run(t, operation));
  turns.push(answer);
  return answer;
}

async function client(t: Bank) {
  let next: Operation | undefined;
  while (!isFinishing) {
    const operation: Operation = next ?? ordered.shift() ?? randomOperation(role, branch);
    log(operation.owner, { began: operation });
    const rival = rivalOf(operation);
    if (rival) progress.rivals.push(rival);
    const { verdict, detail }: Answer = await runInTurn(t, operation);
    next = undefined;
    if (verdict !== 'acknowledged') continue;

    next = followUpOf(operation, detail);
    // The repeat of a charge is refused, and is an operation of its own.
    if (operation.keyed && operation.kind !== 'charge' && chance(5)) {
      const again = await tryOnce(t, operation).catch((error) => {
        // It may find the database gone, but nothing else may stand in its way.
        if (isOutage(error)) return detail;
        throw error;
      });
      if (again !== detail) throw new Error(`A repeat of ${operation.id} had another result.`);
    }
  }
}

async function settleNowAndThen(t: Bank) {
  while (!isFinishing) {
    await sleep(500);
    await notingTimeout('settleDue', () => t.ledger.settleDue()).catch(() => undefined);
  }
}

async function listen(eventId: string, owner: string) {
  if (role.outbox) {
    await sleep(1);
    if (chance(1)) throw new Error('This listener fails now and then.');
  }
  log(owner, { heard: eventId });
}

function obey(order: Order) {
  if (order === 'finish') isFinishing = true;
  else if (order === 'close a period') ordered.push(randomOperation(role, branch, 'close'));
  else if (order === 'make a large import')
    ordered.push({ ...randomOperation(role, branch, 'import'), rows: LARGE_IMPORT });
  else if ('rival' in order) ordered.push({ ...order.rival, outbox: role.outbox });
  else branch = order.branch;
}

/** The calls with a key that the process before this one had under way. */
function leftUnanswered() {
  return [branch - 1, branch].flatMap((it) => {
    const { operations, answers } = readLogs(folder, it, `${role.name}.${life - 1}`);
    return [...operations.values()].filter(({ id, keyed }) => keyed && !answers.has(id));
  });
}

async function main() {
  process.on('disconnect', () => process.exit());
  process.on('message', obey);
  const t = await bootBank(setup.database, role.outbox, listen);
  const report = () => {
    // If the parent has gone, 'disconnect' follows.
    process.send?.(progress, () => undefined);
    progress = noProgress();
  };
  report();
  void watchForStalls(
    () => t.dataSource.query('SELECT 1'),
    (stall) => progress.stalls.push(stall),
  );
  setInterval(report, 50);

  await Promise.all([
    ...leftUnanswered().map((operation) => run(t, operation, true)),
    settleNowAndThen(t),
    ...times(role.clients, () => client(t)),
  ]);

  const outbox = t.app.get(OutboxService);
  const isDrained = () =>
    outbox.status().then(
      ({ pending }) => pending === 0,
      () => false,
    );
  while (role.outbox && !(await isDrained())) await sleep(200);
  await t.app.close();
  process.send?.(progress, () => process.exit(0));
}

void main();
