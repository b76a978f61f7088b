import { setTimeout as sleep } from 'node:timers/promises';
import type { EntityManager } from 'typeorm';
import {
  CashflowConfigurationException,
  InvalidInputException,
  LedgerUnavailableException,
} from '../errors';
import { refuseValue } from '../errors/arguments';
import { nextTurn } from '../errors/next-turn';
import type { Owners } from '../owners/owners';
import type { Clock } from './clock';
import type { Command } from './deciding/command';
import type { Account, Unit } from './model/account';
import type { Entry } from './model/entry';
import type { AccountState, Head } from './model/head';
import type { Lookup } from './model/lookup';
import { checkUnits, StoredUnits } from './model/units';
import { finish, type Operation, type Reads } from './operation';
import type { CallerTransaction, DbWork, JournalReader, JournalStore } from './ports/journal-store';
import { Committer } from './writing/committer';
import { JoinedWriter } from './writing/joined-writer';
import type { Publisher } from './writing/publisher';
import { RememberedHeads } from './writing/remembered-heads';
import { Scheduler } from './writing/scheduler';
import { WritePath } from './writing/write-path';

/** How long a shutdown waits for the transactions that we opened for the application. */
const CLOSING_GRACE_MS = 10_000;

export interface JournalDeps {
  store: JournalStore;
  /** The state of a new account, which brings the features with it. */
  emptyState: AccountState;
  owners: Owners;
  publisher: Publisher;
  storedUnits: readonly Unit[];
  clock: Clock;
  lockTimeoutMs: number;
}

/** The reads and writes of a call that awaits something before it writes. */
export interface Session extends Reads {
  write<Result>(command: Command<Result>): Promise<Result>;
}

/** A missing manager must not quietly mean a commit of its own. */
export function checkManager(manager: EntityManager): EntityManager {
  if (typeof manager === 'object' && manager !== null) return manager;
  refuseValue('using() needs an EntityManager', manager, CashflowConfigurationException);
}

async function refuseAfterShutdown(): Promise<never> {
  // Yields first, or a loop that retries at once would block the shutdown.
  await nextTurn();
  throw new LedgerUnavailableException(new Error('the application has shut down'));
}

/** The services' way to the database. It sends each call down the caller's transaction or a shared one. */
export class Journal {
  readonly owners: Owners;
  readonly store: JournalStore;
  private readonly units = new StoredUnits();
  private readonly remembered: RememberedHeads;
  private readonly joinedWriter: JoinedWriter;
  private readonly scheduler: Scheduler;
  private readonly transactions = new Set<Promise<unknown>>();
  private closed = false;
  /** While operations are being collected: the message for a write that would run by itself. */
  private collecting: string | undefined;

  constructor(private readonly deps: JournalDeps) {
    const { store, publisher, lockTimeoutMs } = deps;
    this.owners = deps.owners;
    this.store = store;
    this.remembered = new RememberedHeads(deps.emptyState);
    this.units.add(deps.storedUnits);

    const { units, remembered } = this;
    const nowMs = (): number => deps.clock.nowToWriteMs();
    const shared = { store, units, remembered, publisher, lockTimeoutMs, nowMs };
    const writePath = new WritePath(shared);
    const committer = new Committer(writePath, shared);
    this.joinedWriter = new JoinedWriter(writePath, shared);
    this.scheduler = new Scheduler(committer, store.database.connections, lockTimeoutMs);
  }

  nowMs(): number {
    return this.deps.clock.nowMs();
  }

  read<Result>(
    work: (reader: JournalReader) => DbWork<Result>,
    manager: EntityManager | undefined,
  ): Promise<Result> {
    return this.session(manager, 'read').read(work);
  }

  /** A head with its state. If that came from a checkpoint, the next read can start from this head. */
  async wholeHead(account: Account, manager: EntityManager | undefined): Promise<Head> {
    const session = this.session(manager, 'read');
    const [head] = (await session.read((it) => it.heads([account]))) as [Head];
    if (head.loadedState) return head;
    const earlier = this.remembered.get(account);
    const whole = await session.read((it) => it.withState(head, { earlier }));
    const isNews = whole.seq > (this.remembered.get(account)?.seq ?? 0);
    // A transaction may see a head of its own, and then roll back.
    if (isNews && !session.transaction) this.remembered.remember([whole]);
    return whole;
  }

  /**
   * Call it after a read that assumed this unit's decimals. Since the boot, another instance may have
   * made the unit's first write with other decimals.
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

  /** Prepares an operation, stores its command, and finishes it. */
  run<Result, Stored>(
    operation: Operation<Result, Stored>,
    manager: EntityManager | undefined,
  ): Promise<Result> {
    const abandon = (error: unknown): never => {
      operation.abandon?.(error);
      throw error;
    };
    try {
      const session = this.session(manager, 'write');
      const { transaction } = session;
      const prepared = operation.prepare(session);
      // A command that is ready takes its turn at once, so that calls keep their order.
      const done =
        prepared instanceof Promise
          ? prepared.then((command) => this.writeIn<Result>(transaction, command, operation))
          : this.writeIn<Result>(transaction, prepared, operation);
      return operation.abandon ? done.catch(abandon) : done;
    } catch (error) {
      return abandon(error);
    }
  }

  get isCollecting(): boolean {
    return this.collecting !== undefined;
  }

  /** Runs a function that collects operations. A write that it starts by itself gets `refusal`. */
  collect<Result>(refusal: string, work: () => Result): Result {
    this.collecting = refusal;
    try {
      return work();
    } finally {
      this.collecting = undefined;
    }
  }

  /**
   * Fixes the transaction now. By the time of a later write, an ambient transaction may have rolled
   * back, and the write must not then commit by itself.
   */
  session(manager: EntityManager | undefined, purpose: 'read' | 'write'): Session {
    if (this.collecting && purpose === 'write') throw new InvalidInputException(this.collecting);
    const transaction = this.store.join(manager, purpose);
    return {
      transaction,
      read: (work) => (transaction ?? this.store.database).read(work(this.store.reader)),
      readLatest: (lookup) => this.readLatest(transaction, lookup),
      write: (command) => this.writeIn(transaction, command, {}),
    };
  }

  private async readLatest(
    transaction: CallerTransaction | undefined,
    lookup: Lookup,
  ): Promise<Entry[]> {
    const { database, reader } = this.store;
    const seen = await (transaction ?? database).read(reader.lookup(lookup));
    if (!transaction || seen.length > 0) return seen;
    // The caller's connection can see past its snapshot only by locking, so another is tried first.
    const committed = await database.readIfFree(reader.lookup(lookup));
    return committed ?? transaction.read(reader.lookup(lookup, true));
  }

  private async writeIn<Result>(
    transaction: CallerTransaction | undefined,
    command: Command,
    operation: Pick<Operation, 'finish'>,
  ): Promise<Result> {
    const { clock } = this.deps;
    if (clock.seemsAhead && !this.closed) {
      await clock.compare(transaction);
      clock.nowToWriteMs();
    }
    if (!transaction && this.closed) await refuseAfterShutdown();
    const outcome = await (transaction
      ? this.joinedWriter.write(command, transaction)
      : this.scheduler.submit(command));
    clock.compareIfDue();
    if (!outcome.ok) {
      const next = !transaction && command.afterRefusal?.();
      if (next) this.writeIn(undefined, next, {}).catch(() => undefined);
      throw outcome.refusal;
    }
    // After an await, this is the caller's async context again, whoever shared the commit.
    if (!transaction) this.deps.publisher.publish?.(outcome.events);
    return finish(operation, outcome.result, outcome.isReplay) as Result;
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
