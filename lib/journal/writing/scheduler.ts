import { performance } from 'node:perf_hooks';
import {
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
  TransactionConflictException,
} from '../../errors';
import { nextTurn } from '../../errors/next-turn';
import { asNobody, record } from '../../telemetry/sdk';
import type { Command, Outcome } from '../deciding/command';
import { Call, CallQueue, Contention } from './call-queue';
import { type Committed, type Committer, MAX_MISSES } from './committer';
import { ParkedCalls, type Wait } from './parked-calls';

const MAX_PENDING_CALLS = 1_000_000;
/** A lost race that took this long, as behind a queue for the pool, is not worth running again. */
const SLOW_RACE_MS = 100;

/** Failures that a smaller group would meet too, or that must not be tried again. */
const FAILS_THE_GROUP = [
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  TransactionConflictException,
];

interface Cohort {
  pending: number;
  onDone?: () => void;
}

/** Lets calls that wait together share a transaction, while each succeeds or fails alone. */
export class Scheduler {
  private readonly queue = new CallQueue();
  private readonly parked: ParkedCalls;
  private readonly runningAccounts = new Set<string>();
  private readonly contention = new Contention();
  private readonly lanes: number;
  private lanesInUse = 0;
  private pumpIsDue = false;
  private pending = 0;
  private tickets = 0;
  /** The calls since the last `drain()`. */
  private cohort: Cohort = { pending: 0 };
  private drained: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly committer: Committer,
    connections: number,
    lockTimeoutMs: number,
  ) {
    this.lanes = Math.min(Math.max(Math.floor(connections / 4), 1), 4);
    this.parked = new ParkedCalls({
      lockTimeoutMs,
      connections,
      runWaiting: (calls, wait) => this.run(calls, wait),
      requeue: (calls) => this.requeue(calls),
    });
  }

  submit(command: Command): Promise<Outcome> {
    if (this.pending >= MAX_PENDING_CALLS) {
      throw new LedgerUnavailableException(new Error('the limit of 1,000,000 calls are waiting'));
    }
    return new Promise((resolve) => {
      const { cohort } = this;
      const settle = (outcome: Outcome): void => {
        resolve(outcome);
        const { parkedSinceMs } = call;
        if (parkedSinceMs) record('lockWait', (performance.now() - parkedSinceMs) / 1000);
        this.pending -= 1;
        cohort.pending -= 1;
        if (cohort.pending === 0) cohort.onDone?.();
      };
      const call = new Call((this.tickets += 1), command, settle);
      this.pending += 1;
      cohort.pending += 1;
      this.queue.push(call);
      this.pumpSoon();
    });
  }

  /** Resolves once the calls made so far are finished, however many come after them. */
  async drain(): Promise<void> {
    const { cohort } = this;
    this.cohort = { pending: 0 };
    const done = cohort.pending > 0 && new Promise<void>((wake) => (cohort.onDone = wake));
    this.drained = Promise.all([this.drained, done]).then(() => undefined);
    await this.drained;
  }

  /** Where races are being lost, fewer and larger groups lose less. */
  private get freeLanes(): number {
    return (this.contention.isRecent ? 1 : this.lanes) - this.lanesInUse;
  }

  /** Not a timer: it only lets the calls of this turn of the event loop gather. */
  private pumpSoon(): void {
    if (this.pumpIsDue || this.freeLanes <= 0 || this.queue.length === 0) return;
    this.pumpIsDue = true;
    void nextTurn().then(() => {
      this.pumpIsDue = false;
      asNobody(() => this.pump());
    });
  }

  /** One group a turn, so that the database works on it while the next is prepared. */
  private pump(): void {
    const { freeLanes } = this;
    if (freeLanes <= 0) return;
    const group = this.queue.takeGroup(freeLanes, this.runningAccounts, (call) =>
      this.parked.join(call, this.contention.hotAccountOf(call)),
    );
    if (group.length === 0) return;
    void this.runInLane(group);
    this.pumpSoon();
  }

  private async runInLane(group: Call[]): Promise<void> {
    const accounts = group.flatMap((call) => call.command.accounts);
    this.lanesInUse += 1;
    for (const { id } of accounts) this.runningAccounts.add(id);
    await this.run(group);
    for (const { id } of accounts) this.runningAccounts.delete(id);
    this.lanesInUse -= 1;
    this.pumpSoon();
  }

  /** Settles, queues or parks every call, and never throws. */
  private async run(calls: Call[], wait?: Wait, leastMisses = 0): Promise<void> {
    const triedAtMs = performance.now();
    const gather = (): Command[] => {
      if (leastMisses === 0) wait?.addLater();
      return calls.map((call) => call.command);
    };
    const misses = calls.reduce((most, call) => Math.max(most, call.misses), leastMisses);
    const mustRead = calls.some((call) => call.mustRead);
    const haveAllMissed = calls.every((call) => call.misses > 0);
    try {
      const history = { misses, haveAllMissed, mustRead, wait };
      const committed = await this.committer.commit(gather, history);
      const left = calls.filter((call) => {
        const outcome = committed.attempt.outcomes.get(call.command);
        if (outcome) call.settle(outcome);
        return !outcome;
      });
      if (left.length > 0) this.tryAgain(left, committed, wait !== undefined, triedAtMs);
    } catch (error) {
      // A lock timeout is the error's cause if a row would have had to wait, or if it ended the transaction.
      const timedOutAlone =
        calls.length === 1 && (error as Error).cause instanceof LockTimeoutException;
      if (error instanceof LockTimeoutException || timedOutAlone) {
        if (wait) return wait.giveUp(calls);
        // It is not known what was in the way, so the first account stands for it.
        for (const call of calls) {
          this.parked.park(call, new Map([[call.command.accounts[0].id, -1]]), triedAtMs);
        }
      } else if (calls.length === 1 || FAILS_THE_GROUP.some((type) => error instanceof type)) {
        for (const call of calls) call.settle({ ok: false, refusal: error });
      } else {
        // The database refused some row. Halving finds whose it is, under locks, which keep the order.
        const half = calls.length >> 1;
        await this.run(calls.slice(0, half), wait, MAX_MISSES);
        await this.run(calls.slice(half), wait, MAX_MISSES);
      }
    }
  }

  private tryAgain(
    calls: Call[],
    { missed, busy = [] }: Committed,
    hasWaited: boolean,
    triedAtMs: number,
  ): void {
    const nowMs = performance.now();
    if (missed) {
      const wasSlow = missed.wasRace && nowMs - triedAtMs > SLOW_RACE_MS;
      for (const call of calls) {
        call.misses += wasSlow ? MAX_MISSES : 1;
        call.mustRead = missed.mustRead;
      }
      if (missed.wasRace) this.contention.noteLost(calls);
      return this.requeue(calls);
    }
    const seqs = new Map(busy.map(({ account, seq }) => [account.id, seq]));
    for (const call of calls) this.parked.park(call, seqs, nowMs, hasWaited);
  }

  private requeue(calls: readonly Call[]): void {
    this.queue.putBack(calls);
    this.pumpSoon();
  }
}
