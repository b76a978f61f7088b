import type { Account } from '../model/account';
import type { Head } from '../model/head';

/** Heads, grants and holds kept, together. */
const CAPACITY = 20_000;
const MAX_PAUSE_GROUPS = 64;

const sizeOf = (head: Head): number => 1 + head.grants.size + head.holds.size;

/**
 * The heads that this process last committed. Each is only a guess, which the database checks as
 * it writes: no read and no refusal rests on one.
 */
export class RememberedHeads {
  private readonly heads = new Map<string, Head>();
  private size = 0;
  private pauseLength = 0;
  private pauseLeft = 0;

  /** All of them, or nothing. */
  recall(accounts: readonly Account[]): Head[] | undefined {
    if (this.pauseLeft > 0) {
      this.pauseLeft -= 1;
      return undefined;
    }
    const heads = accounts.map((account) => this.heads.get(account.id));
    return heads.every((head) => head !== undefined) ? heads : undefined;
  }

  remember(heads: readonly Head[]): void {
    for (const head of heads) {
      this.forget(head.account);
      this.heads.set(head.account.id, head);
      this.size += sizeOf(head);
    }
    if (this.size <= CAPACITY) return;
    for (const oldest of this.heads.values()) {
      this.forget(oldest.account);
      if (this.size <= CAPACITY * 0.9) break;
    }
  }

  forget(account: Account): void {
    const head = this.heads.get(account.id);
    if (head && this.heads.delete(account.id)) this.size -= sizeOf(head);
  }

  clear(): void {
    this.heads.clear();
    this.size = 0;
  }

  /** Where other processes write the same accounts, guesses keep failing, so they are tried less. */
  score(wasRight: boolean): void {
    this.pauseLeft = wasRight ? 0 : this.pauseLength;
    this.pauseLength = wasRight
      ? this.pauseLength >> 1
      : Math.min(2 * this.pauseLength + 1, MAX_PAUSE_GROUPS);
  }
}
