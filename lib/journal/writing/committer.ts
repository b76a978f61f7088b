import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  TransactionConflictException,
} from '../../errors';
import type { Account } from '../model/account';
import { WorkingSet } from '../deciding/working-set';
import type { Command } from '../deciding/command';
import type { RememberedHeads } from './remembered-heads';
import { accountsOf, type Attempt, type WritePath } from './write-path';
import type { JournalStore, Steps } from '../ports/journal-store';
import type { StoredUnits } from '../model/units';

const MAX_CONFLICT_TRIES = 20;
/** Enough to get past the dead connections that a restart leaves in a pool. */
const MAX_CONNECTION_TRIES = 5;
/** How long one transaction waits for a lock before it gives others a turn. */
const WAIT_SLICE_MS = 1000;

const backOff = (tries: number): Promise<void> => sleep(Math.random() * Math.min(2 ** tries, 250));

export interface CommitterParts {
  store: JournalStore;
  writePath: WritePath;
  units: StoredUnits;
  /** Absent where a write takes more than one statement. */
  remembered: RememberedHeads | undefined;
  lockTimeoutMs: number;
}

/** Commits a group of commands in a transaction of our own, the only kind that may be retried. */
export class Committer {
  private readonly waitMs: number;

  constructor(private readonly parts: CommitterParts) {
    this.waitMs = Math.min(WAIT_SLICE_MS, parts.lockTimeoutMs);
  }

  async commit(commands: readonly Command[], waitFor: readonly Account[]): Promise<Attempt> {
    const guessed = waitFor.length === 0 ? await this.guess(commands) : undefined;
    const attempt = guessed ?? (await this.lockAndWrite(commands, waitFor));
    this.parts.units.add(attempt.newUnits);
    this.parts.remembered?.remember(attempt.changes.after);
    return attempt;
  }

  /** One round trip, if the remembered heads are right. */
  private async guess(commands: readonly Command[]): Promise<Attempt | undefined> {
    const { store, writePath, remembered } = this.parts;
    if (!remembered || !commands.every(restsOnHeads)) return undefined;
    const heads = remembered.recall(accountsOf(commands));
    if (!heads) return undefined;

    const attempt = writePath.decide(commands, new WorkingSet(heads));
    const { outcomes, changes, newUnits } = attempt;
    // The database checks the heads that move, so everything must rest on those.
    const checkable = changes.after.length === heads.length && newUnits.length === 0;
    if (!checkable || [...outcomes.values()].some(({ ok }) => !ok)) return undefined;

    const steps = store.writer.writeIfCurrent?.(changes);
    if (!steps) return undefined;
    const written = await store.database
      .autocommit(steps)
      // Any failure but a lost answer wrote nothing, and the locked path will meet and report it.
      .catch(
        (error) => error instanceof CommitOutcomeUnknownException && this.conclude(attempt, error),
      );
    remembered.score(written);
    return written ? attempt : undefined;
  }

  private async lockAndWrite(
    commands: readonly Command[],
    waitFor: readonly Account[],
  ): Promise<Attempt> {
    for (let tries = 1; ; tries += 1) {
      try {
        return await this.tryOnce(commands, waitFor);
      } catch (error) {
        if (tries >= triesAllowedFor(error)) throw error;
        await backOff(tries);
      }
    }
  }

  private async tryOnce(
    commands: readonly Command[],
    waitFor: readonly Account[],
  ): Promise<Attempt> {
    let attempt: Attempt | undefined;
    const shared = this.parts.writePath.shared(commands, waitFor, this.waitMs);
    function* keepingTheAttempt(): Steps<Attempt> {
      return (attempt = yield* shared);
    }
    try {
      return await this.parts.store.database.transact(keepingTheAttempt());
    } catch (error) {
      if (!attempt || !(error instanceof CommitOutcomeUnknownException)) throw error;
      if (attempt.changes.entries.length === 0 || (await this.conclude(attempt, error)))
        return attempt;
      throw new LedgerUnavailableException(error.cause);
    }
  }

  /** Asks until the database answers, for as long as a lock may be waited for. */
  private async conclude(attempt: Attempt, doubt: CommitOutcomeUnknownException): Promise<boolean> {
    const { store, writePath, lockTimeoutMs } = this.parts;
    const deadline = performance.now() + lockTimeoutMs;
    for (let tries = 1; performance.now() < deadline; tries += 1) {
      try {
        return await store.database.transact(writePath.conclude(attempt, this.waitMs));
      } catch {
        await backOff(tries);
      }
    }
    throw doubt;
  }
}

function restsOnHeads({ lookups = [], headsSuffice = false, maybeWritten }: Command): boolean {
  return !maybeWritten && (lookups.length === 0 || headsSuffice);
}

function triesAllowedFor(error: unknown): number {
  if (error instanceof TransactionConflictException) return MAX_CONFLICT_TRIES;
  return error instanceof LedgerUnavailableException ? MAX_CONNECTION_TRIES : 1;
}
