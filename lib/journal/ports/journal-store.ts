import type { EntityManager } from 'typeorm';
import type { Account, Unit } from '../model/account';
import type { Lookup } from '../model/lookup';
import type { Entry } from '../model/entry';
import type { Head } from '../model/head';
import type { Selected, Selection, Summand, Totals } from '../query/selection';

/**
 * Database work that yields its statements instead of running them, so that the same code runs
 * synchronously on SQLite and asynchronously on a server. Only the store looks inside.
 */
export type Steps<Result> = Generator<object, Result, unknown>;

/** What one attempt wants stored. */
export interface Changes {
  /** Every head that the decisions rested on, as it was. */
  readonly before: readonly Head[];
  /** The heads that moved. */
  readonly after: readonly Head[];
  readonly entries: readonly Entry[];
}

/** A transaction that the application opened. */
export interface CallerTransaction {
  /** Runs under a savepoint, with nothing else on the connection. */
  write<Result>(steps: Steps<Result>, onWritten: (result: Result) => void): Promise<Result>;
  read<Result>(steps: Steps<Result>): Promise<Result>;
  /** Calls back after the outermost commit, if the entry was part of it. */
  afterCommit(entryId: string, callback: () => void): void;
}

/** The statements of the write path. Lists of accounts come in lock order. */
export interface JournalWriter {
  /** Locks each account, making it first if need be, or throws `LockTimeoutException`. */
  lock(accounts: readonly Account[], waitMs: number, within?: CallerTransaction): Steps<Head[]>;
  /** The same, but leaves out the accounts that another transaction holds. */
  lockFree(accounts: readonly Account[]): Steps<Head[]>;
  /** At least the entries of these locked accounts that match, however old the snapshot is. */
  find(
    lookups: readonly Lookup[],
    accounts: readonly Account[],
    within?: CallerTransaction,
  ): Steps<Entry[]>;
  /** Records each unit that is new, and returns what was recorded before. */
  recordUnits(units: readonly Unit[]): Steps<Unit[]>;
  /**
   * Also removes the accounts that were made for a lock and got no entry. If it may not wait and
   * some row would have to, it throws an error whose cause is a `LockTimeoutException`.
   */
  write(changes: Changes, waitMs: number, within?: CallerTransaction): Steps<void>;
  /** One statement that writes nothing unless each head of `before` is current and each key is free. */
  writeIfCurrent?(changes: Changes): Steps<boolean>;
}

/** The statements behind the services' reads. */
export interface JournalReader {
  /** In the order given. */
  heads(accounts: readonly Account[]): Steps<Head[]>;
  /** The head, and the balance after the last written entry up to an instant. */
  balanceAt(
    account: Account,
    currency: string | null,
    atMs: number,
  ): Steps<{ head: Head; balance: bigint }>;
  select(selection: Selection): Steps<Selected>;
  /** Without a summand, it only counts. */
  totals(selection: Selection, summand?: Summand): Steps<Totals>;
  /** Entries of any account. `latest` sees past the snapshot of the caller's transaction. */
  lookup(lookup: Lookup, latest?: boolean): Steps<Entry[]>;
  units(): Steps<Unit[]>;
}

/** Runs steps. Every failure of the database comes out as a `CashflowException`. */
export interface Database {
  /** How many transactions can be open at once. */
  readonly connections: number;
  /** Outside any transaction, on the primary. */
  read<Result>(steps: Steps<Result>): Promise<Result>;
  /** In a transaction of its own. Throws `CommitOutcomeUnknownException` if COMMIT got no answer. */
  transact<Result>(steps: Steps<Result>): Promise<Result>;
  /** The same for steps whose one statement commits by itself. */
  autocommit<Result>(steps: Steps<Result>): Promise<Result>;
  /** A TypeORM transaction for the application's own work. */
  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result>;
}

export interface JournalStore {
  readonly database: Database;
  readonly reader: JournalReader;
  readonly writer: JournalWriter;
  /** The transaction of `manager`, or else the ambient one, if there is any. */
  join(
    manager: EntityManager | undefined,
    purpose: 'read' | 'write',
  ): CallerTransaction | undefined;
  /** Like `database.transaction`, but a savepoint inside an ambient transaction. */
  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result>;
  close(): void;
}
