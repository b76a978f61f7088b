import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { LockTimeoutException } from '../../errors';
import type { Account } from '../model/account';
import { type Call, MAX_GROUP_WEIGHT, weightOf } from './call-queue';

const POLL_MS = 25;

interface ParkedCallsDeps {
  lockTimeoutMs: number;
  /** How many connections may sit waiting for locks. The rest of the pool stays free. */
  waitingLanes: number;
  /** `addLater` adds to `calls` those that have been parked behind them since. */
  runWaiting: (calls: Call[], waitFor: readonly Account[], addLater: () => void) => Promise<void>;
  requeue: (calls: Call[]) => void;
}

/**
 * A call that keeps losing one lock while it waits for another waits for both, and so gets
 * through. Not behind a long transaction, though: it would hold the free account all the while.
 */
function alsoAwaited(call: Call | undefined): Account[] {
  return !call?.hasTimedOut && (call?.bounces ?? 0) >= 3 ? (call?.contested ?? []) : [];
}

/** Moves calls from the front of `parked`, for as long as they fit in one transaction. */
function moveUpToGroup(parked: Call[], group: Call[]): void {
  let weight = group.reduce((sum, call) => sum + weightOf(call), 0);
  const end = parked.findIndex((call) => (weight += weightOf(call)) > MAX_GROUP_WEIGHT);
  group.push(...parked.splice(0, end < 0 ? Infinity : Math.max(end, 1 - group.length)));
}

/** Keeps the calls on accounts that other transactions hold, so that they delay nobody else. */
export class ParkedCalls {
  private readonly byAccount = new Map<string, Call[]>();
  private lanesInUse = 0;

  constructor(private readonly deps: ParkedCallsDeps) {}

  /**
   * Parks the call if others are already waiting for one of its accounts.
   * @param hot An account that it would do better to wait for than to race for.
   */
  join(call: Call, hot?: Account): boolean {
    if (this.byAccount.size === 0 && !hot) return false;
    const account =
      call.command.accounts.find(({ id }) => this.byAccount.has(id)) ??
      (this.hasFreeLane ? hot : undefined);
    if (account) this.add(account, call);
    return account !== undefined;
  }

  /** Parks a call that found `account` locked in an attempt that began at `triedAtMs`. */
  park(call: Call, account: Account, triedAtMs: number): void {
    call.busySinceMs ??= triedAtMs;
    call.contested = [...(call.contested ?? []).filter(({ id }) => id !== account.id), account];
    this.add(account, call);
  }

  private get hasFreeLane(): boolean {
    return this.lanesInUse < this.deps.waitingLanes;
  }

  private add(account: Account, call: Call): void {
    call.parkedSinceMs ??= call.busySinceMs ?? performance.now();
    const waiting = this.byAccount.get(account.id);
    if (waiting) return void waiting.push(call);

    this.byAccount.set(account.id, [call]);
    // Lets the rest of the same group park first.
    void Promise.resolve().then(() => this.attend(account));
  }

  /** Waits for the lock, or a moment if no lane is free, and then queues what is left again. */
  private async attend(account: Account): Promise<void> {
    const parked = this.withoutOverdue(this.byAccount.get(account.id) ?? []);
    this.byAccount.set(account.id, parked);

    if (parked.length > 0 && this.hasFreeLane) {
      const calls: Call[] = [];
      const addLater = (): void => moveUpToGroup(parked, calls);
      addLater();
      this.lanesInUse += 1;
      await this.deps.runWaiting(calls, [account, ...alsoAwaited(calls[0])], addLater);
      this.lanesInUse -= 1;
    } else if (parked.length > 0) {
      await sleep(POLL_MS * (0.5 + Math.random()));
    }

    this.byAccount.delete(account.id);
    const oldestFirst = (a: Call, b: Call): number =>
      (a.parkedSinceMs ?? 0) - (b.parkedSinceMs ?? 0);
    this.deps.requeue(this.withoutOverdue(parked).sort(oldestFirst));
  }

  /** Only a call that has itself tried for the whole timeout shows that the lock is stuck. */
  private withoutOverdue(calls: Call[]): Call[] {
    const cutoffMs = performance.now() - this.deps.lockTimeoutMs;
    if (!calls.some(({ busySinceMs = Infinity }) => busySinceMs <= cutoffMs)) return calls;
    return calls.filter(({ parkedSinceMs = Infinity, settle }) => {
      if (parkedSinceMs <= cutoffMs) settle({ ok: false, refusal: new LockTimeoutException() });
      return parkedSinceMs > cutoffMs;
    });
  }
}
