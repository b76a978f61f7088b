import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { EntityManager } from 'typeorm';
import {
  CashflowConfigurationException,
  InvalidInputException,
  LedgerUnavailableException,
} from '../errors';
import { show } from '../errors/show';
import type { Clock } from './clock';
import type { Account, Unit } from './model/account';
import type { Head } from './model/head';
import type { Command } from './deciding/command';
import { Committer } from './writing/committer';
import type { Owners } from '../owners/owners';
import type { Publisher } from './writing/publisher';
import { RememberedHeads } from './writing/remembered-heads';
import { WritePath } from './writing/write-path';
import { Scheduler } from './writing/scheduler';
import type { CallerTransaction, JournalReader, JournalStore, DbWork } from './ports/journal-store';
import { checkUnits, StoredUnits } from './model/units';
import { markReplayed } from './replayed';
import { JoinedWriter } from './writing/joined-writer';
import type { Entry } from './model/entry';
import type { Lookup } from './model/lookup';

/** How long a shutdown waits for the transactions that we opened for the application. */
const CLOSING_GRACE_MS = 10_000;

export interface JournalDeps {
  store: JournalStore;
  owners: Owners;
  publisher: Publisher;
  storedUnits: readonly Unit[];
  clock: Clock;
  lockTimeoutMs: number;
}

/** Reads and writes that stay with the transaction that was current when they began. */
export interface Session {
  readonly journal: Journal;
  readonly transaction: CallerTransaction | undefined;
  read<Result>(steps: (reader: JournalReader) => DbWork<Result>): Promise<Result>;
  /** Also sees what was committed after the snapshot of the caller's transaction. */
  readLatest(lookup: Lookup): Promise<Entry[]>;
  write<Result>(command: Command<Result>): Promise<Result>;
  /** In a step of a post: the commands of the steps before it, which no read can see yet. */
  stepsBefore?(): Promise<Command[]>;
}

/** A missing manager must not quietly mean a commit of its own. */
export function checkManager(manager: EntityManager): EntityManager {
  if (typeof manager === 'object' && manager !== null) return manager;
  throw new CashflowConfigurationException(`using() needs an EntityManager, not ${show(manager)}.`);
}

async function refuseAfterShutdown(): Promise<never> {
  // A loop that tries again at once must not keep the shutdown from its turn.
  await nextTurn();
  throw new LedgerUnavailableException(new Error('the application has shut down'));
}

/** What the services stand on. It sends each call down the caller's transaction or a shared one. */
export class Journal {
  readonly owners: Owners;
  readonly store: JournalStore;
  private readonly units = new StoredUnits();
  private readonly remembered = new RememberedHeads();
  private readonly joinedWriter: JoinedWriter;
  private readonly scheduler: Scheduler;
  private readonly transactions = new Set<Promise<unknown>>();
  private closed = false;
  /** True during the callback of a post, where no write may begin by itself. */
  isBuildingPost = false;

  constructor(private readonly parts: JournalDeps) {
    const { store, publisher, lockTimeoutMs } = parts;
    this.owners = parts.owners;
    this.store = store;
    this.units.add(parts.storedUnits);

    const { units, remembered } = this;
    const nowMs = (): number => parts.clock.nowToWriteMs();
    const shared = { store, units, remembered, publisher, lockTimeoutMs, nowMs };
    const writePath = new WritePath(shared);
    const committer = new Committer(writePath, shared);
    this.joinedWriter = new JoinedWriter(writePath, shared);
    this.scheduler = new Scheduler(committer, store.database.connections, lockTimeoutMs);
  }

  nowMs(): number {
    return this.parts.clock.nowMs();
  }

  read<Result>(
    steps: (reader: JournalReader) => DbWork<Result>,
    manager: EntityManager | undefined,
  ): Promise<Result> {
    return this.session(manager, 'read').read(steps);
  }

  /** A head with all that is open in it. Where that is much, the next read starts from this one. */
  async wholeHead(account: Account, manager: EntityManager | undefined): Promise<Head> {
    const session = this.session(manager, 'read');
    const [head] = (await session.read((it) => it.heads([account]))) as [Head];
    if (head.loadedOpen) return head;
    const earlier = this.remembered.get(account);
    const whole = await session.read((it) => it.withOpenCredit(head, { earlier }));
    const isNews = whole.seq > (this.remembered.get(account)?.seq ?? 0);
    // A transaction may see a head of its own, and then roll back.
    if (isNews && !session.transaction) this.remembered.remember([whole]);
    return whole;
  }

  /**
   * Follows a read that took amounts to have this unit's decimals. Another instance may have made
   * the unit's first write since the boot, with others.
   */
  async checkUnit(unit: Unit, manager: EntityManager | undefined): Promise<void> {
    if (this.units.has(unit)) return;
    const transaction = this.store.join(manager, 'read');
    const all = await (transaction ?? this.store.database).read(this.store.reader.units());
    const stored = all.filter(({ name }) => name === unit.name);
    checkUnits(stored, [unit]);
    // A transaction may see a row of its own, and then roll back.
    if (!transaction) this.units.add(stored);
  }

  /** Resolves with the command's result, or rejects with its refusal. */
  write<Result>(command: Command<Result>, manager: EntityManager | undefined): Promise<Result> {
    return this.session(manager, 'write').write(command);
  }

  /**
   * For a call that awaits something before it writes. By then an ambient transaction may have
   * rolled back, and the write must not take that for leave to commit by itself.
   */
  session(manager: EntityManager | undefined, purpose: 'read' | 'write'): Session {
    if (this.isBuildingPost && purpose === 'write') {
      throw new InvalidInputException(
        "This write was called inside the callback of post(), and did not run. Use the callback's own credits or save.",
      );
    }
    const transaction = this.store.join(manager, purpose);
    return {
      journal: this,
      transaction,
      read: (steps) => (transaction ?? this.store.database).read(steps(this.store.reader)),
      readLatest: (lookup) => this.readLatest(transaction, lookup),
      write: (command) => this.writeIn(transaction, command),
    };
  }

  private async readLatest(
    transaction: CallerTransaction | undefined,
    lookup: Lookup,
  ): Promise<Entry[]> {
    const { database, reader } = this.store;
    const seen = await (transaction ?? database).read(reader.lookup(lookup));
    if (!transaction || seen.length > 0) return seen;
    // On its own connection, the transaction can look only by locking the place of what is missing.
    const committed = await database.readIfFree(reader.lookup(lookup));
    return committed ?? transaction.read(reader.lookup(lookup, true));
  }

  private async writeIn<Result>(
    transaction: CallerTransaction | undefined,
    command: Command<Result>,
  ): Promise<Result> {
    const { clock } = this.parts;
    if (clock.seemsAhead && !this.closed) {
      await clock.compare(transaction);
      clock.nowToWriteMs();
    }
    if (!transaction && this.closed) await refuseAfterShutdown();
    const outcome = await (transaction
      ? this.joinedWriter.write(command, transaction)
      : this.scheduler.submit(command));
    clock.compareIfDue();
    if (!outcome.ok) throw outcome.refusal;
    // After an await, this is the caller's async context again, whoever shared the commit.
    if (!transaction) this.parts.publisher.publish?.(outcome.events);
    if (outcome.isReplay) markReplayed(outcome.result);
    return outcome.result as Result;
  }

  /** A transaction for the application's own work, or a savepoint in the ambient one. */
  async transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result> {
    if (this.closed && !this.store.join(undefined, 'read')) await refuseAfterShutdown();
    const transaction = this.store.transaction(work);
    this.transactions.add(transaction);
    return transaction.finally(() => this.transactions.delete(transaction));
  }

  /** Drops all that it remembers of the database, which has been emptied. */
  forget(): void {
    this.units.clear();
    this.remembered.clear();
  }

  /** For a job that passes through very many accounts, which would crowd out those in use. */
  forgetHead(account: Account): void {
    this.remembered.forget(account);
  }

  /** Resolves once the calls that were made before it are finished. */
  drain(): Promise<void> {
    return this.scheduler.drain();
  }

  async close(): Promise<void> {
    this.closed = true;
    const grace = this.transactions.size > 0 && sleep(CLOSING_GRACE_MS, null, { ref: false });
    await Promise.all([this.drain(), Promise.race([Promise.allSettled(this.transactions), grace])]);
    this.store.close();
  }
}
