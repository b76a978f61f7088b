import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { LockTimeoutException } from '../../errors';
import { type Account, inLockOrder } from '../model/account';
import { BusyAccount } from './busy-account';
import { type Call, isOn, MAX_GROUP_WEIGHT, weightOf } from './call-queue';
import type { LockWait } from './write-path';

const POLL_MS = 25;
/** Below PostgreSQL's `deadlock_timeout`, so that a wait of ours ends before the application's does. */
const SHORT_WAIT_MS = 500;

/** A turn in a waiting lane. */
export interface Wait extends LockWait {
  /** Adds to the group the calls that have been parked behind it since. */
  addLater(): void;
  /** Takes back calls whose wait has run out. */
  giveUp(calls: readonly Call[]): void;
}

interface ParkedCallsDeps {
  lockTimeoutMs: number;
  /** The size of the pool. */
  connections: number;
  runWaiting: (calls: Call[], wait: Wait) => Promise<void>;
  requeue: (calls: Call[]) => void;
}

/** The calls that are parked on one account. */
interface Line {
  readonly account: Account;
  readonly calls: Call[];
  /** The oldest call, for whose sake the line waits. */
  first: Call;
  /** Set while it has no lane. */
  poll: NodeJS.Timeout | undefined;
}

const oldestFirst = (a: Call, b: Call): number => a.ticket - b.ticket;
const busyOf = (call: Call): BusyAccount[] => [...(call.busy?.values() ?? [])];
const isMoving = (call: Call): boolean => busyOf(call).every((it) => it.isMoving);
const refuse = (call: Call): void =>
  call.settle({ ok: false, refusal: new LockTimeoutException() });

/** Moves calls from the front of `parked`, for as long as they fit in one transaction. */
function moveUpToGroup(parked: Call[], group: Call[]): void {
  let weight = group.reduce((sum, call) => sum + weightOf(call), 0);
  const end = parked
    .sort(oldestFirst)
    .findIndex((it) => (weight += weightOf(it)) > MAX_GROUP_WEIGHT);
  group.push(...parked.splice(0, end < 0 ? Infinity : Math.max(end, 1 - group.length)));
}

/**
 * Keeps the calls on accounts that other transactions hold, so that they delay nobody else. Only a
 * place in the database's queue is sure to get its turn, and the oldest calls get the lanes for that.
 */
export class ParkedCalls {
  private readonly lines = new Map<string, Line>();
  private readonly shortWaitMs: number;
  /** How many connections may sit waiting for locks. The rest of the pool stays free. */
  private readonly lanes: number;
  private lanesInUse = 0;
  private gaveUpAtMs = -Infinity;

  constructor(private readonly deps: ParkedCallsDeps) {
    this.lanes = Math.max(Math.floor(deps.connections / 5), 1);
    this.shortWaitMs = Math.min(SHORT_WAIT_MS, Math.ceil(deps.lockTimeoutMs / 4));
  }

  /**
   * Parks the call if an older one is already waiting for one of its accounts.
   * @param hot An account that it would do better to wait for than to race for.
   */
  join(call: Call, hot?: Account): boolean {
    if (this.lines.size === 0 && !hot) return false;
    const nowMs = performance.now();
    for (const { id } of call.command.accounts) {
      const first = this.lines.get(id)?.first;
      if (!first || first.ticket > call.ticket) continue;
      return this.add(call.busy?.get(id) ?? (first.busy?.get(id) as BusyAccount).copy(nowMs), call);
    }
    if (!hot || this.lanesInUse >= this.lanes || !isMoving(call)) return false;
    const busy = call.busy?.get(hot.id) ?? new BusyAccount(hot, nowMs);
    busy.isMoving = true;
    return this.add(busy, call);
  }

  /**
   * Parks a call that has found accounts locked, or refuses it if one has stood still for too long.
   * @param seqs By account, how far each of those had got.
   * @param hasWaited It has just had its turn on another account, and could not watch these meanwhile.
   */
  park(call: Call, seqs: ReadonlyMap<string, number>, seenAtMs: number, hasWaited = false): void {
    call.parkedSinceMs ??= seenAtMs;
    const known = (call.busy ??= new Map<string, BusyAccount>());
    for (const account of call.command.accounts) {
      const { id } = account;
      if (seqs.has(id) && !known.has(id)) known.set(id, new BusyAccount(account, seenAtMs));
    }
    for (const [id, busy] of known) {
      busy.see(seqs.get(id), seenAtMs, this.shortWaitMs);
      if (hasWaited) busy.stillSinceMs = seenAtMs;
    }
    const locked = busyOf(call).filter(({ account }) => seqs.has(account.id));
    if (locked.some((it) => this.leftMs(it) <= 0 && !it.account.isGuard)) return refuse(call);
    this.add(locked.find((it) => !it.isMoving) ?? (locked[0] as BusyAccount), call);
  }

  private leftMs({ stillSinceMs }: BusyAccount): number {
    return Math.ceil(stillSinceMs + this.deps.lockTimeoutMs - performance.now());
  }

  /** A guard stands still however fast its queue moves, so only a wait of the whole timeout can tell. */
  private needsWholeWait(busy: BusyAccount): boolean {
    return busy.account.isGuard && this.leftMs(busy) <= 0;
  }

  private add(busy: BusyAccount, call: Call): true {
    const { account } = busy;
    call.parkedSinceMs ??= busy.stillSinceMs;
    (call.busy ??= new Map()).set(account.id, busy);
    const line = this.lines.get(account.id) ?? this.open(account, call);
    line.calls.push(call);
    if (call.ticket < line.first.ticket) line.first = call;
    return true;
  }

  /** Until a line gets a lane, its calls try again now and then, which also shows what moves. */
  private open(account: Account, first: Call): Line {
    const poll = setTimeout(() => this.close(line), POLL_MS * (0.5 + Math.random()));
    const line: Line = { account, calls: [], first, poll };
    this.lines.set(account.id, line);
    // Lets the rest of the same group park first.
    void Promise.resolve().then(() => this.fillLanes());
    return line;
  }

  private close({ account, calls }: Line): void {
    this.lines.delete(account.id);
    this.deps.requeue(calls.sort(oldestFirst));
  }

  private fillLanes(): void {
    while (this.lanesInUse < this.lanes) {
      let next: Line | undefined;
      for (const line of this.lines.values()) {
        const isOlder = !next || line.first.ticket < next.first.ticket;
        if (line.poll && isOlder && this.mayWait(line)) next = line;
      }
      if (!next) return;
      void this.wait(next);
    }
  }

  private get isLastLane(): boolean {
    return this.lanesInUse + 1 >= this.lanes;
  }

  /**
   * The last lane is for accounts that move. One that stands still gets it only now and then, in case
   * its queue is of transactions that store nothing. Where that could take the pool's only free
   * connection, it is a last resort.
   */
  private mayWait({ account, first }: Line): boolean {
    const { connections, lockTimeoutMs } = this.deps;
    const busy = first.busy?.get(account.id) as BusyAccount;
    if (busy.isMoving || !this.isLastLane || this.needsWholeWait(busy)) return true;
    if (connections <= 2 && this.leftMs(busy) > lockTimeoutMs / 2) return false;
    return performance.now() >= this.gaveUpAtMs + this.shortWaitMs * (busy.hasStalled ? 6 : 1);
  }

  /**
   * A call needs all its busy accounts at once, so it waits for them in lock order, but only once
   * each is moving. A wait that holds accounts or the last lane is short at first, as a long
   * transaction may have just begun. It grows each time that it proves too short for the queue.
   */
  private plan({ account, first }: Line, group: readonly Call[]): LockWait {
    const own = first.busy?.get(account.id) as BusyAccount;
    if (this.needsWholeWait(own)) return { accounts: [account], waitMs: this.deps.lockTimeoutMs };
    const longQueues = busyOf(first).reduce((most, it) => Math.max(most, it.longQueues), 0);
    const sharing = longQueues > 0 ? [first] : group.filter(isMoving);
    const accounts = isMoving(first)
      ? inLockOrder(sharing.flatMap(busyOf).map((it) => it.account))
      : [account];
    const waitMs =
      accounts.length === 1 && !this.isLastLane
        ? Math.max(own.isMoving ? Infinity : this.leftMs(own), 1)
        : this.shortWaitMs * (own.isMoving ? 4 ** longQueues : 1);
    return { accounts, waitMs: Math.min(waitMs, this.deps.lockTimeoutMs) };
  }

  private async wait(line: Line): Promise<void> {
    clearTimeout(line.poll);
    line.poll = undefined;
    const group: Call[] = [];
    const failed: Call[] = [];
    const addLater = (): void => moveUpToGroup(line.calls, group);
    addLater();
    const plan = this.plan(line, group);
    this.lanesInUse += 1;
    await this.deps.runWaiting(group, { ...plan, addLater, giveUp: (it) => failed.push(...it) });
    this.lanesInUse -= 1;
    if (failed.length > 0) {
      for (const call of failed.concat(line.calls.splice(0))) this.afterTimeout(call, line, plan);
      this.gaveUpAtMs = performance.now();
    }
    this.close(line);
    this.fillLanes();
  }

  /** A wait of about the whole timeout is the last for the calls that needed all that it was for. */
  private afterTimeout(call: Call, line: Line, { accounts, waitMs }: LockWait): void {
    const { lockTimeoutMs } = this.deps;
    const isOverdue = performance.now() - (call.parkedSinceMs as number) >= lockTimeoutMs;
    const wasWhole = waitMs >= lockTimeoutMs * 0.9 && accounts.every((it) => isOn(it, call));
    if (isOverdue && wasWhole) return refuse(call);
    for (const { id } of accounts) call.busy?.get(id)?.noteTimeout();
    line.calls.push(call);
  }
}
