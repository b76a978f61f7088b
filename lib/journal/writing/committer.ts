import { performance } from 'node:perf_hooks';
import {
  CashflowException,
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
} from '../../errors';
import { record } from '../../telemetry/sdk';
import type { Command } from '../deciding/command';
import type { Head } from '../model/head';
import type { DbWork } from '../ports/journal-store';
import { accountsOf, type Attempt } from './attempt';
import { backOff, withRetries } from './retries';
import { resolveUnknownCommit } from './unknown-commit';
import type { LockWait, Proposed, Shared, WritePath, WritePathDeps } from './write-path';

/** How much longer each try waits for the locks that tell what became of a commit. */
const WAIT_STEP_MS = 1000;
/** After this many, a call stops racing for its accounts and locks them. */
export const MAX_MISSES = 6;
/** Where one miss fails the whole group, a larger one is not worth a second proposal. */
const SMALL_GROUP = 4;

/** What the earlier tries of a group's calls have shown. */
export interface History {
  /** The most misses that any of them has had. */
  readonly misses: number;
  /** Each of them has missed, and a miss returns the current heads. */
  readonly haveAllMissed: boolean;
  /** One of them needs more than the remembered heads. */
  readonly mustRead: boolean;
  readonly wait: LockWait | undefined;
}

export interface Committed {
  readonly attempt: Attempt;
  /** The last committed heads of the accounts that other transactions hold. */
  readonly busy?: readonly Head[];
  /** Set if the commands without an outcome can be tried again at once. Otherwise a lock is taken. */
  readonly missed?: Pick<History, 'mustRead'> & {
    /** The heads were fresh, so someone else is writing them right now. */
    readonly wasRace?: boolean;
  };
}

/** What a try has come to, for when its work ends in an error. */
interface Progress {
  attempt?: Attempt | undefined;
  wasGuessed?: boolean;
}

/** Commits a group of commands in a transaction of our own, the only kind that may be retried. */
export class Committer {
  constructor(
    private readonly writePath: WritePath,
    private readonly deps: WritePathDeps,
  ) {}

  /** @param gather The commands, with any that have joined them since it was last asked. */
  async commit(gather: () => readonly Command[], history: History): Promise<Committed> {
    const commands = gather();
    const { units, remembered, publisher } = this.deps;
    const committed =
      (this.mayPropose(commands, history) ? await this.propose(commands, history) : undefined) ??
      (await withRetries(() => this.lockAndWrite(gather, history.wait)));

    const { outcomes, changes, newUnits } = committed.attempt;
    if (changes.entries.length > 0) record('commitSize', outcomes.size);
    units.add(newUnits);
    remembered.remember(changes.before);
    remembered.remember(changes.after);
    if (changes.bundle) publisher.stored?.(changes.bundle);
    return committed;
  }

  private mayPropose({ length }: readonly Command[], { misses, wait }: History): boolean {
    const { store, remembered } = this.deps;
    const { proposals } = store.writer;
    if (!proposals || wait || misses >= MAX_MISSES) return false;
    return (
      proposals.storesGroupsApart || length <= SMALL_GROUP || !(misses || remembered.areOftenWrong)
    );
  }

  /** Undefined if nothing was stored, and the locks are to be taken. */
  private async propose(
    commands: readonly Command[],
    { mustRead, misses, haveAllMissed }: History,
  ): Promise<Committed | undefined> {
    const { store, remembered } = this.deps;
    const mayGuess = !mustRead && (haveAllMissed || !remembered.areOftenWrong);
    const sent: Progress = {};
    let proposed: Proposed | undefined;
    try {
      proposed = await store.database.autocommit(
        this.decideAndPropose(commands, mayGuess, mustRead, sent),
      );
    } catch (error) {
      if (error instanceof LockTimeoutException && !sent.attempt) throw error;
      // A statement that the server refused wrote nothing. The locked write meets the same error, and reports it.
      const doubt =
        error instanceof CashflowException ? error : new CommitOutcomeUnknownException(error);
      const isInDoubt =
        sent.attempt?.changes.entries.length && doubt instanceof CommitOutcomeUnknownException;
      return isInDoubt ? this.resolveUnknownCommit(sent.attempt as Attempt, doubt) : undefined;
    }
    if (!proposed || proposed.verdict === 'declined') return undefined;

    const { attempt, verdict } = proposed;
    const moved = verdict === 'stored' ? [] : verdict.heads;
    if (sent.attempt && sent.wasGuessed && misses === 0) {
      remembered.score(moved.length, sent.attempt.changes.before.length);
    }
    if (verdict === 'stored') return { attempt };
    remembered.remember(moved);
    const isAllKnown = moved.length > 0 && moved.every((head) => head.loadedState);
    const wasRace = !verdict.isKeyTaken && (haveAllMissed || !sent.wasGuessed);
    return { attempt, missed: { mustRead: verdict.isKeyTaken || !isAllKnown, wasRace } };
  }

  private *decideAndPropose(
    commands: readonly Command[],
    mayGuess: boolean,
    withKeys: boolean,
    sent: Progress,
  ): DbWork<Proposed | undefined> {
    const { writePath } = this;
    const heads = mayGuess && this.deps.remembered.guess(accountsOf(commands));
    const guessed = heads ? writePath.guess(commands, heads) : undefined;
    sent.wasGuessed = guessed !== undefined;
    sent.attempt = guessed ?? (yield* writePath.read(commands, withKeys));
    return sent.attempt && (yield* writePath.propose(sent.attempt, 0));
  }

  private async lockAndWrite(
    gather: () => readonly Command[],
    wait: LockWait | undefined,
  ): Promise<Committed> {
    const sent: { shared?: Shared } = {};
    try {
      return await this.deps.store.database.transact(
        noting(this.writePath.shared(gather, wait), sent),
      );
    } catch (error) {
      if (!sent.shared || !(error instanceof CommitOutcomeUnknownException)) throw error;
      const { attempt } = sent.shared;
      if (attempt.changes.entries.length === 0) return sent.shared;
      const resolved = await this.resolveUnknownCommit(attempt, error);
      if (resolved.attempt.outcomes.size > 0) return resolved;
      throw new LedgerUnavailableException(error.cause);
    }
  }

  /** Asks until the database answers, for as long as a lock may be waited for. */
  private async resolveUnknownCommit(
    lost: Attempt,
    doubt: CommitOutcomeUnknownException,
  ): Promise<Committed> {
    const { store, lockTimeoutMs } = this.deps;
    const path = { writer: store.writer, writePath: this.writePath };
    const deadline = performance.now() + lockTimeoutMs;
    for (let tries = 1; performance.now() < deadline; tries += 1) {
      try {
        const waitMs = Math.min(tries * WAIT_STEP_MS, Math.ceil(deadline - performance.now()));
        const attempt = await store.database.transact(
          resolveUnknownCommit(path, lost, Math.max(waitMs, 1)),
        );
        return { attempt, missed: { mustRead: true } };
      } catch {
        await backOff(tries);
      }
    }
    throw doubt;
  }
}

function* noting(work: DbWork<Shared>, sent: { shared?: Shared }): DbWork<Shared> {
  return (sent.shared = yield* work);
}
