import { CommitOutcomeUnknownException } from '../../errors';
import type { Command, Outcome } from '../deciding/command';
import type { Head } from '../model/head';
import type { CallerTransaction, Turn } from '../ports/journal-store';
import { AccountTurns } from './account-turns';
import { accountsOf, type Attempt } from './attempt';
import { conclude } from './conclude';
import type { WritePath, WritePathParts } from './write-path';

/** Writes one command in a transaction of the caller's, where nothing is retried or shared. */
export class JoinedWriter {
  private readonly turns = new AccountTurns();

  constructor(
    private readonly writePath: WritePath,
    private readonly parts: WritePathParts,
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

  /** A miss leaves the accounts locked and tells their heads, so a second guess is right. */
  private async propose(
    command: Command,
    transaction: CallerTransaction,
    turn: Turn,
  ): Promise<Attempt | undefined> {
    const { writePath } = this;
    const { store, remembered, lockTimeoutMs } = this.parts;
    if (!store.writer.proposals || !turn.isSurelyOpen) return undefined;

    let heads = remembered.guess(accountsOf([command]));
    for (let tries = 1; tries <= 2; tries += 1) {
      const guessed = writePath.guess([command], heads);
      if (!guessed) return undefined;
      try {
        const { verdict } = await turn.run(writePath.propose(guessed, lockTimeoutMs, transaction));
        if (verdict === 'stored') return guessed;
        if (verdict === 'declined' || verdict.isKeyTaken) return undefined;
        const current = new Map(verdict.heads.map((head) => [head.account.id, head]));
        heads = heads.map((head) => current.get(head.account.id) ?? head);
      } catch (error) {
        if (!(error instanceof CommitOutcomeUnknownException)) throw error;
        const path = { writer: store.writer, writePath };
        const steps = conclude(path, guessed, lockTimeoutMs, transaction);
        return (await turn.runAtomically(steps)).outcomes.size > 0 ? guessed : undefined;
      }
      if (!heads.every((head) => head.loadedOpen)) return undefined;
    }
    return undefined;
  }

  private noteWritten(attempt: Attempt, outcome: Outcome, transaction: CallerTransaction): Outcome {
    const { units, remembered, publisher } = this.parts;
    const { before, after, entries, bundle } = attempt.changes;
    // A new account waits for the commit: locking a row that never came to be locks a gap in InnoDB.
    remembered.remember([...before, ...after].filter(({ account }) => remembered.get(account)));
    if (!outcome.ok || !entries[0]) return outcome;

    const isNews = ({ account, seq }: Head): boolean => seq > (remembered.get(account)?.seq ?? 0);
    transaction.afterCommit(entries[0].id, () => {
      units.add(attempt.newUnits);
      remembered.remember(after.filter(isNews));
      if (bundle) publisher.stored?.(bundle);
      publisher.publish?.(outcome.events);
    });
    return outcome;
  }
}
