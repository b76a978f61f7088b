import { performance } from 'node:perf_hooks';
import type { Account } from '../model/account';
import type { Call } from './call-queue';

/** After this long without a lost race, the calls race again as if they were alone. */
const REMEMBER_MS = 100;
/** So many calls on one account get through sooner by waiting for its lock together. */
const MIN_CALLS_ON_HOT = 4;

const isOn = ({ id }: Account, call: Call): boolean =>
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
