import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import {
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
  TransactionConflictException,
} from '../../errors';
import type { Account } from '../model/account';
import { Call, CallQueue } from './call-queue';
import type { Command, Outcome } from '../deciding/command';
import type { Committer } from './committer';
import { ParkedCalls } from './parked-calls';

const MAX_PENDING_CALLS = 1_000_000;

/** Failures that a smaller group would meet too, or that must not be tried again. */
const FAILS_THE_GROUP = [
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  TransactionConflictException,
];

/** Lets calls that wait together share a transaction, while each succeeds or fails alone. */
export class Scheduler {
  private readonly queue = new CallQueue();
  private readonly parked: ParkedCalls;
  private readonly runningAccounts = new Set<string>();
  private freeLanes: number;
  private pumpIsDue = false;
  private pending = 0;
  private readonly idleWaiters: (() => void)[] = [];

  constructor(
    private readonly committer: Committer,
    connections: number,
    lockTimeoutMs: number,
  ) {
    this.freeLanes = Math.min(Math.max(Math.floor(connections / 4), 1), 4);
    this.parked = new ParkedCalls({
      lockTimeoutMs,
      waitingLanes: Math.floor(connections / 5),
      runWaiting: (calls, waitFor) => this.run(calls, waitFor),
      requeue: (calls) => {
        this.queue.putBack(calls);
        this.pumpSoon();
      },
    });
  }

  submit(command: Command): Promise<Outcome> {
    if (this.pending >= MAX_PENDING_CALLS) {
      throw new LedgerUnavailableException(new Error('the limit of 1,000,000 calls are waiting'));
    }
    return new Promise((resolve) => {
      const settle = (outcome: Outcome): void => {
        resolve(outcome);
        this.pending -= 1;
        if (this.pending === 0) for (const wake of this.idleWaiters.splice(0)) wake();
      };
      this.pending += 1;
      this.queue.push(new Call(command, settle));
      this.pumpSoon();
    });
  }

  /** Resolves once no call is waiting. */
  async idle(): Promise<void> {
    if (this.pending > 0) await new Promise<void>((wake) => this.idleWaiters.push(wake));
  }

  /** Not a timer: it only lets the calls of this turn of the event loop gather. */
  private pumpSoon(): void {
    if (this.pumpIsDue || this.freeLanes === 0 || this.queue.length === 0) return;
    this.pumpIsDue = true;
    setImmediate(() => {
      this.pumpIsDue = false;
      this.pump();
    });
  }

  /** One group a turn, so that the database works on it while the next is prepared. */
  private pump(): void {
    const group = this.queue.takeGroup(this.freeLanes, this.runningAccounts, (call) =>
      this.parked.join(call),
    );
    if (group.length === 0) return;
    void this.runInLane(group);
    this.pumpSoon();
  }

  private async runInLane(group: Call[]): Promise<void> {
    const accounts = group.flatMap((call) => call.command.accounts);
    this.freeLanes -= 1;
    for (const { id } of accounts) this.runningAccounts.add(id);
    await this.run(group, []);
    for (const { id } of accounts) this.runningAccounts.delete(id);
    this.freeLanes += 1;
    this.pumpSoon();
  }

  /** Settles or parks every call, and never throws. */
  private async run(calls: Call[], waitFor: readonly Account[]): Promise<void> {
    const triedAtMs = performance.now();
    const commands = calls.map((call) => call.command);
    try {
      const { outcomes, changes } = await this.committer.commit(commands, waitFor);
      let locked: Set<string> | undefined;
      for (const call of calls) {
        const outcome = outcomes.get(call.command);
        if (outcome) {
          call.settle(outcome);
          continue;
        }
        locked ??= new Set(changes.before.map((head) => head.account.id));
        const { accounts } = call.command;
        if (waitFor.length > 0) call.bounces = (call.bounces ?? 0) + 1;
        this.parked.park(
          call,
          accounts.find(({ id }) => !locked?.has(id)) ?? accounts[0],
          triedAtMs,
        );
      }
    } catch (error) {
      // It is the cause if some row would have had to wait, or if the timeout ended the transaction.
      const timedOutAlone =
        calls.length === 1 && (error as Error).cause instanceof LockTimeoutException;
      if (error instanceof LockTimeoutException || timedOutAlone) {
        for (const call of calls) {
          call.hasTimedOut = true;
          this.parked.park(call, waitFor[0] ?? call.command.accounts[0], triedAtMs);
        }
      } else if (calls.length === 1 || FAILS_THE_GROUP.some((type) => error instanceof type)) {
        for (const call of calls) call.settle({ ok: false, refusal: error });
      } else {
        // The database refused some row. Halving finds whose it is.
        const half = calls.length >> 1;
        await this.run(calls.slice(0, half), waitFor);
        await this.run(calls.slice(half), waitFor);
      }
    }
  }
}
