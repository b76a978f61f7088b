import { clearTimeout, setTimeout } from 'node:timers';
import {
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
} from '../../errors';
import type { Command, Outcome } from '../deciding/command';
import type { Account } from '../model/account';
import { type Head, isDue } from '../model/head';
import type { CallerTransaction, Turn } from '../ports/journal-store';
import { accountsOf, type Attempt } from './attempt';
import { resolveUnknownCommit } from './unknown-commit';
import type { WritePath, WritePathDeps } from './write-path';

/** The database cannot see this wait, so it must be too short to hide a deadlock. */
const MAX_WAIT_MS = 100;

function briefly(earlier: Promise<unknown>[]): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, MAX_WAIT_MS);
    void Promise.all(earlier).then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/**
 * Lines up the transactions of this process that write one account. Each can then decide on what
 * the one before it wrote, and wait in the database for its commit. It is for speed alone.
 */
class AccountTurns {
  private readonly last = new Map<string, Promise<void>>();

  /** @param waits False for a transaction that may hold a lock which earlier ones wait for. */
  async take<Result>(
    accounts: readonly Account[],
    waits: boolean,
    work: () => Promise<Result>,
  ): Promise<Result> {
    if (!waits) return work();
    const earlier = accounts.flatMap(({ id }) => this.last.get(id) ?? []);
    let end = (): void => undefined;
    const turn = new Promise<void>((resolve) => (end = resolve));
    for (const { id } of accounts) this.last.set(id, turn);
    try {
      if (earlier.length > 0) await briefly(earlier);
      return await work();
    } finally {
      end();
      for (const { id } of accounts) if (this.last.get(id) === turn) this.last.delete(id);
    }
  }
}

const IN_DOUBT = [CommitOutcomeUnknownException, LedgerUnavailableException];

/** Writes one command in a transaction of the caller's, where nothing is retried or shared. */
export class JoinedWriter {
  private readonly turns = new AccountTurns();

  constructor(
    private readonly writePath: WritePath,
    private readonly deps: WritePathDeps,
  ) {}

  write(command: Command, transaction: CallerTransaction): Promise<Outcome> {
    const waits = this.deps.store.writer.proposals !== undefined;
    return transaction.write((turn) =>
      this.turns.take(accountsOf([command]), waits && !transaction.hasWritten, async () => {
        const attempt =
          (await this.propose(command, transaction, turn)) ??
          (await turn.runAtomically(this.writePath.joined(command, transaction)));
        return this.noteWritten(attempt, attempt.outcomes.get(command) as Outcome, transaction);
      }),
    );
  }

  /** A miss returns the current heads and usually leaves them locked, so a second guess is right. */
  private async propose(
    command: Command,
    transaction: CallerTransaction,
    turn: Turn,
  ): Promise<Attempt | undefined> {
    const { writePath } = this;
    const { store, remembered, lockTimeoutMs, nowMs } = this.deps;
    if (!store.writer.proposals || !turn.isSurelyOpen) return undefined;

    let heads = remembered.guess(accountsOf([command]));
    for (let tries = 1; tries <= 2; tries += 1) {
      // It decides before it waits for the lock, so nothing may fall due within that wait.
      if (heads.some((head) => isDue(head, nowMs() + lockTimeoutMs))) return undefined;
      const guessed = writePath.guess([command], heads);
      if (!guessed) return undefined;
      try {
        const { verdict } = await turn.run(writePath.propose(guessed, lockTimeoutMs, transaction));
        if (verdict === 'stored') return guessed;
        if (verdict === 'declined' || verdict.isKeyTaken) return undefined;
        const current = new Map(verdict.heads.map((head) => [head.account.id, head]));
        heads = heads.map((head) => current.get(head.account.id) ?? head);
      } catch (error) {
        // A driver that stops waiting for an answer leaves the statement running.
        const isInDoubt = IN_DOUBT.some((type) => error instanceof type);
        if (!isInDoubt) throw error;
        return this.resolveUnknownCommit(guessed, transaction, turn);
      }
      if (!heads.every((head) => head.loadedState)) return undefined;
    }
    return undefined;
  }

  /** If it cannot tell whether the attempt is stored, the transaction must never commit. */
  private async resolveUnknownCommit(
    lost: Attempt,
    transaction: CallerTransaction,
    turn: Turn,
  ): Promise<Attempt | undefined> {
    const { store, lockTimeoutMs } = this.deps;
    const path = { writer: store.writer, writePath: this.writePath };
    try {
      const stored = await turn.runAtomically(
        resolveUnknownCommit(path, lost, lockTimeoutMs, transaction),
      );
      return stored.outcomes.size > 0 ? lost : undefined;
    } catch (error) {
      // It waits for a lock only once it has found that nothing is stored.
      if (!(error instanceof LockTimeoutException)) await turn.abandon();
      throw error;
    }
  }

  private noteWritten(attempt: Attempt, outcome: Outcome, transaction: CallerTransaction): Outcome {
    const { units, remembered, publisher } = this.deps;
    const { before, after, entries, bundle } = attempt.changes;
    // A new account is remembered only after the commit, as locking a missing row locks a gap in InnoDB.
    remembered.remember([...before, ...after].filter(({ account }) => remembered.get(account)));
    const last = entries.at(-1);
    if (!outcome.ok || !last) return outcome;

    const isNews = ({ account, seq }: Head): boolean => seq > (remembered.get(account)?.seq ?? 0);
    transaction.afterCommit(last.id, () => {
      units.add(attempt.newUnits);
      remembered.remember(after.filter(isNews));
      if (bundle) publisher.stored?.(bundle);
      publisher.publish?.(outcome.events);
    });
    return outcome;
  }
}
