import type { Account } from '../model/account';
import { type AccountState, Head } from '../model/head';

/** How many heads are kept, together with the things in their states. */
const CAPACITY = 50_000;
/** From this share of wrong guesses, reading the heads first costs less than the misses do. */
const OFTEN = 0.25;
/** How much one group counts in that share. */
const RECENT = 0.05;

const sizeOf = ({ state }: Head): number => 1 + state.weight;

/**
 * The heads that this process has last seen. Each is only a guess, which the database checks: no
 * answer rests on one. Every account here is known to have a committed row.
 */
export class RememberedHeads {
  private readonly heads = new Map<string, Head>();
  private size = 0;
  private wrongShare = 0;

  constructor(private readonly emptyState: AccountState) {}

  /** True where other processes write the same accounts, or there are too many to remember. */
  get areOftenWrong(): boolean {
    return this.wrongShare > OFTEN;
  }

  get(account: Account): Head | undefined {
    return this.heads.get(account.id);
  }

  /** An account that is not remembered is taken to be new. */
  guess(accounts: readonly Account[]): Head[] {
    return accounts.map((account) => this.get(account) ?? new Head(account, this.emptyState));
  }

  remember(heads: Iterable<Head>): void {
    for (const head of heads) {
      // A head without its state must not replace one that saves reading a checkpoint.
      if (!head.loadedState || this.get(head.account) === head) continue;
      this.forget(head.account);
      if (head.seq === 0) continue;
      this.heads.set(head.account.id, head);
      this.size += sizeOf(head);
    }
    if (this.size <= CAPACITY) return;
    for (const oldest of this.heads.values()) {
      this.forget(oldest.account);
      if (this.size <= CAPACITY * 0.9) break;
    }
  }

  clear(): void {
    this.heads.clear();
    this.size = 0;
  }

  /** Scores the guess that could have been made in place of reading these. */
  compare(current: readonly Head[]): void {
    const wrong = current.filter(({ account, hash }) => hash !== (this.get(account)?.hash ?? ''));
    if (current.length > 0) this.score(wrong.length, current.length);
  }

  score(wrong: number, guessed: number): void {
    this.wrongShare += RECENT * (wrong / guessed - this.wrongShare);
  }

  forget(account: Account): void {
    const head = this.heads.get(account.id);
    if (head && this.heads.delete(account.id)) this.size -= sizeOf(head);
  }
}
