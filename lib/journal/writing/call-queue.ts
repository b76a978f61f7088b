import { performance } from 'node:perf_hooks';
import type { Command, Outcome } from '../deciding/command';
import type { Account } from '../model/account';
import type { BusyAccount } from './busy-account';

/** A command whose caller is waiting. */
export class Call {
  /** How often it was decided on heads that had moved on, or were locked. */
  misses = 0;
  /** The remembered heads are not enough for its next try. */
  mustRead = false;
  /** By id, the accounts that it has found locked by others. */
  busy?: Map<string, BusyAccount>;
  /** When it was first set aside, perhaps only behind others. */
  parkedSinceMs?: number;

  /** @param ticket Counts the calls in order of arrival. */
  constructor(
    readonly ticket: number,
    readonly command: Command,
    readonly settle: (outcome: Outcome) => void,
  ) {}
}

/** Bounds one shared transaction, in about as many entries. */
export const MAX_GROUP_WEIGHT = 1000;
/** Fewer calls than this are not worth a second transaction. */
const MIN_SHARE = 16;
/** How many blocked calls a group looks past. */
const MAX_SKIPPED = 1000;

export const weightOf = ({ command }: Call): number => command.weight ?? 2;

/** Calls in order of arrival. Calls on one account leave in that order too. */
export class CallQueue {
  /** Reversed, so that both ends of the queue are the end of an array. */
  private front: Call[] = [];
  private back: Call[] = [];

  get length(): number {
    return this.front.length + this.back.length;
  }

  push(call: Call): void {
    this.back.push(call);
  }

  putBack(calls: readonly Call[]): void {
    for (const call of calls.toReversed()) this.front.push(call);
  }

  /**
   * Takes the calls that can share a transaction now.
   * @param lanes How many groups can start. Each takes its share, so that one is prepared while
   * the database works on another.
   * @param running The accounts that other groups of this process are writing.
   * @param setAside Returns true if it takes the call, which then leaves the queue.
   */
  takeGroup(
    lanes: number,
    running: ReadonlySet<string>,
    setAside: (call: Call) => boolean,
  ): Call[] {
    const group: Call[] = [];
    const skipped: Call[] = [];
    const blocked = new Set<string>();
    const taken = new Set<string>();
    const share = Math.max(Math.ceil(this.length / lanes), MIN_SHARE);
    let weight = 0;
    while (weight < MAX_GROUP_WEIGHT && skipped.length < MAX_SKIPPED) {
      const call = this.shift();
      if (!call) break;
      if (setAside(call)) continue;
      const { accounts } = call.command;
      // Past its share, a group still takes the calls that no other lane could run.
      const isForOthers = group.length >= share && !accounts.some(({ id }) => taken.has(id));
      if (isForOthers || accounts.some(({ id }) => running.has(id) || blocked.has(id))) {
        skipped.push(call);
        for (const { id } of accounts) blocked.add(id);
      } else {
        group.push(call);
        weight += weightOf(call);
        if (lanes > 1) for (const { id } of accounts) taken.add(id);
      }
    }
    this.putBack(skipped);
    return group;
  }

  private shift(): Call | undefined {
    if (this.front.length === 0) [this.front, this.back] = [this.back.reverse(), this.front];
    return this.front.pop();
  }
}

/** After this long without a lost race, the calls race again as if they were alone. */
const REMEMBER_MS = 100;
/** So many calls on one account get through sooner by waiting for its lock together. */
const MIN_CALLS_ON_HOT = 4;

export const isOn = ({ id }: Account, call: Call): boolean =>
  call.command.accounts.some((account) => account.id === id);

/** What this process has lately lost to others that write the same accounts. It is for speed alone. */
export class Contention {
  private lostAtMs = -Infinity;
  private hot: Account | undefined;

  get isRecent(): boolean {
    return this.lostAtMs > -Infinity && performance.now() - this.lostAtMs < REMEMBER_MS;
  }

  noteLost(calls: readonly Call[]): void {
    const candidates = calls.length < MIN_CALLS_ON_HOT ? [] : calls[0]?.command.accounts;
    this.hot = candidates?.find((account) => calls.every((call) => isOn(account, call)));
    this.lostAtMs = performance.now();
  }

  /** The call's account that a whole group has just lost, if it has one. */
  hotAccountOf(call: Call): Account | undefined {
    const { hot } = this;
    return hot && isOn(hot, call) && this.isRecent ? hot : undefined;
  }
}
