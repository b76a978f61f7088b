import { types } from 'node:util';
import type { EntityManager } from 'typeorm';
import { CashflowConfigurationException, LedgerUnavailableException } from '../errors';
import { show } from '../errors/show';
import type { Unit } from './model/account';
import type { Command, Outcome } from './deciding/command';
import { Committer } from './writing/committer';
import type { Owners } from '../owners/owners';
import type { Publisher } from './writing/publisher';
import { RememberedHeads } from './writing/remembered-heads';
import { WritePath } from './writing/write-path';
import { Scheduler } from './writing/scheduler';
import type { CallerTransaction, JournalReader, JournalStore, Steps } from './ports/journal-store';
import { StoredUnits } from './model/units';

export interface JournalParts {
  store: JournalStore;
  owners: Owners;
  publisher: Publisher;
  storedUnits: readonly Unit[];
  clock: () => Date;
  lockTimeoutMs: number;
}

/** Reads and writes that stay with the transaction that was current when they began. */
export interface Session {
  read<Result>(steps: (reader: JournalReader) => Steps<Result>): Promise<Result>;
  write<Result>(command: Command<Result>): Promise<Result>;
}

/** A missing manager must not quietly mean a commit of its own. */
export function checkManager(manager: EntityManager): EntityManager {
  if (typeof manager === 'object' && manager !== null) return manager;
  throw new CashflowConfigurationException(`using() needs an EntityManager, not ${show(manager)}.`);
}

/** What the services stand on. It sends each call down the caller's transaction or a shared one. */
export class Journal {
  readonly owners: Owners;
  readonly store: JournalStore;
  private readonly units = new StoredUnits();
  private readonly remembered: RememberedHeads | undefined;
  private readonly writePath: WritePath;
  private readonly scheduler: Scheduler;
  private closed = false;

  constructor(private readonly parts: JournalParts) {
    const { store, publisher, lockTimeoutMs } = parts;
    this.owners = parts.owners;
    this.store = store;
    this.units.add(parts.storedUnits);
    this.writePath = new WritePath(store.writer, this.units, publisher, () => this.nowMs());

    const canGuess = store.writer.writeIfCurrent !== undefined && publisher.stage === undefined;
    this.remembered = canGuess ? new RememberedHeads() : undefined;
    const { writePath, units, remembered } = this;
    const committer = new Committer({ store, writePath, units, remembered, lockTimeoutMs });
    this.scheduler = new Scheduler(committer, store.database.connections, lockTimeoutMs);
  }

  nowMs(): number {
    const now: unknown = this.parts.clock();
    if (types.isDate(now) && !Number.isNaN(now.getTime())) return now.getTime();
    throw new CashflowConfigurationException(
      `The clock option must return a valid Date, not ${show(now)}.`,
    );
  }

  read<Result>(
    steps: (reader: JournalReader) => Steps<Result>,
    manager: EntityManager | undefined,
  ): Promise<Result> {
    return this.session(manager, 'read').read(steps);
  }

  /** Resolves with the command's result, or rejects with its refusal. */
  write<Result>(command: Command<Result>, manager: EntityManager | undefined): Promise<Result> {
    return this.writeIn(this.store.join(manager, 'write'), command);
  }

  /**
   * For a call that awaits something before it writes. By then an ambient transaction may have
   * rolled back, and the write must not take that for leave to commit by itself.
   */
  session(manager: EntityManager | undefined, purpose: 'read' | 'write'): Session {
    const transaction = this.store.join(manager, purpose);
    return {
      read: (steps) => (transaction ?? this.store.database).read(steps(this.store.reader)),
      write: (command) => this.writeIn(transaction, command),
    };
  }

  private async writeIn<Result>(
    transaction: CallerTransaction | undefined,
    command: Command<Result>,
  ): Promise<Result> {
    if (!transaction && this.closed) {
      throw new LedgerUnavailableException(new Error('the application has shut down'));
    }
    const outcome = await (transaction
      ? this.joined(command, transaction)
      : this.scheduler.submit(command));
    if (!outcome.ok) throw outcome.refusal;
    // After an await, this is the caller's async context again, whoever shared the commit.
    if (!transaction) this.parts.publisher.publish(outcome.events);
    return outcome.result as Result;
  }

  /** Drops all that it remembers of the database, which has been emptied. */
  forget(): void {
    this.units.clear();
    this.remembered?.clear();
  }

  /** Resolves once every accepted call is finished. */
  idle(): Promise<void> {
    return this.scheduler.idle();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.idle();
    this.store.close();
  }

  private async joined(command: Command, transaction: CallerTransaction): Promise<Outcome> {
    const steps = this.writePath.joined([command], this.parts.lockTimeoutMs, transaction);
    const attempt = await transaction.write(steps, ({ outcomes, changes, newUnits }) => {
      const outcome = outcomes.get(command);
      const [entry] = changes.entries;
      if (!outcome?.ok || !entry) return;
      for (const account of command.accounts) this.remembered?.forget(account);
      transaction.afterCommit(entry.id, () => {
        this.units.add(newUnits);
        this.parts.publisher.publish(outcome.events);
      });
    });
    const refusal = (): Error => new Error('An account was not locked.');
    return attempt.outcomes.get(command) ?? { ok: false, refusal: refusal() };
  }
}
