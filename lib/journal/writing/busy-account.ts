import type { Account } from '../model/account';

/**
 * What one call knows of an account that it has found locked. A lock does not say whether one long
 * transaction holds it or many short ones take turns, but only the second kind moves the head.
 */
export class BusyAccount {
  /** It has changed hands since a wait for it last ran out, so a place in its queue is worth a connection. */
  isMoving = false;
  /** A wait for it has run out. */
  hasStalled = false;
  /** How many waits ran out although it was moving, as they do in a long queue. */
  longQueues = 0;
  private seq: number | undefined;
  private seenAtMs: number;
  private isFirstSinceWait = false;

  /** @param stillSinceMs Since when it has been locked without a sign of moving. */
  constructor(
    readonly account: Account,
    public stillSinceMs: number,
  ) {
    this.seenAtMs = stillSinceMs;
  }

  /** For a call that lines up behind this one. */
  copy(nowMs: number): BusyAccount {
    const { isMoving, hasStalled, seq } = this;
    return Object.assign(new BusyAccount(this.account, nowMs), { isMoving, hasStalled, seq });
  }

  /**
   * @param seq Of the head that others can see, or undefined if the call has got the lock.
   * @param trustedMs The most that counts of the time since the last look, in which the account may
   * well have been free. All of a wait that ran out counts.
   */
  see(seq: number | undefined, nowMs: number, trustedMs: number): void {
    const hasMoved = seq === undefined || seq !== this.seq;
    const unseenMs = this.isFirstSinceWait ? 0 : Math.max(nowMs - this.seenAtMs - trustedMs, 0);
    this.stillSinceMs = hasMoved ? nowMs : this.stillSinceMs + unseenMs;
    this.seenAtMs = nowMs;
    // What moved during a wait that ran out may have been the last before a long transaction.
    if (seq === undefined || (hasMoved && this.seq !== undefined && !this.isFirstSinceWait)) {
      this.isMoving = true;
    }
    this.seq = seq;
    this.isFirstSinceWait = false;
  }

  noteTimeout(): void {
    if (this.isMoving) this.longQueues += 1;
    this.isMoving = false;
    this.hasStalled = this.isFirstSinceWait = true;
  }
}
