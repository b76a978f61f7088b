import {
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
} from '../../errors';
import type { Command, Outcome } from '../deciding/command';
import { type Head, isDue } from '../model/head';
import type { CallerTransaction, Turn } from '../ports/journal-store';
import { AccountTurns } from './account-turns';
import { accountsOf, type Attempt } from './attempt';
import { conclude } from './conclude';
import type { WritePath, WritePathDeps } from './write-path';

const IN_DOUBT = [CommitOutcomeUnknownException, LedgerUnavailableException];

/** Writes one command in a transaction of the caller's, where nothing is retried or shared. */
export class JoinedWriter {
  private readonly turns = new AccountTurns();

  constructor(
    private readonly writePath: WritePath,
    private readonly parts: WritePathDeps,
  ) {}

  write(command: Command, transaction: CallerTransaction): Promise<Outcome> {
    const waits = this.parts.store.writer.proposals !== undefined;
    return transaction.write((turn) =>
      this.turns.take(accountsOf([command]), waits && !transaction.hasWritten, async () => {
        const attempt =
          (await this.propose(command, transaction, turn)) ??
          (await turn.runAtomically(this.writePath.joined(command, transaction)));
        return this.noteWritten(attempt, attempt.outcomes.get(command) as Outcome, transaction);
      }),
    );
  }

  /** A miss tells the heads and, as a rule, leaves them locked, so a second guess is right. */
  private async propose(
    command: Command,
    transaction: CallerTransaction,
    turn: Turn,
  ): Promise<Attempt | undefined> {
    const { writePath } = this;
    const { store, remembered, lockTimeoutMs, nowMs } = this.parts;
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
        return this.conclude(guessed, transaction, turn);
      }
      if (!heads.every((head) => head.loadedOpen)) return undefined;
    }
    return undefined;
  }

  /** If it cannot tell whether the attempt is stored, the transaction must never commit. */
  private async conclude(
    lost: Attempt,
    transaction: CallerTransaction,
    turn: Turn,
  ): Promise<Attempt | undefined> {
    const { store, lockTimeoutMs } = this.parts;
    const path = { writer: store.writer, writePath: this.writePath };
    try {
      const stored = await turn.runAtomically(conclude(path, lost, lockTimeoutMs, transaction));
      return stored.outcomes.size > 0 ? lost : undefined;
    } catch (error) {
      // It waits for a lock only once it has found that nothing is stored.
      if (!(error instanceof LockTimeoutException)) await turn.abandon();
      throw error;
    }
  }

  private noteWritten(attempt: Attempt, outcome: Outcome, transaction: CallerTransaction): Outcome {
    const { units, remembered, publisher } = this.parts;
    const { before, after, entries, bundle } = attempt.changes;
    // A new account waits for the commit: locking a row that never came to be locks a gap in InnoDB.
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
