import type { EntityManager } from 'typeorm';
import type { Span } from '../../input/period';
import type { Account, Unit } from '../model/account';
import type { Entry } from '../model/entry';
import type { CashflowEvent } from '../model/event';
import type { Head } from '../model/head';
import type { Lookup } from '../model/lookup';
import type {
  AccountRange,
  DueAccount,
  Grouped,
  Grouping,
  Selected,
  Selection,
  Summand,
  Summed,
} from '../query/selection';

/**
 * Database work that yields its statements instead of running them, so that the same code runs
 * synchronously on SQLite and asynchronously on a server. Only the store looks inside.
 */
export type DbWork<Result> = Generator<object, Result, unknown>;

/** The released migrations know it by this name, and they are never edited. */
export type Steps<Result> = DbWork<Result>;

/** Finds a row of the outbox: an event by its own id, or a bundle. */
export interface EventKey {
  readonly ownerKey: string;
  readonly id: string;
}

/** Names an event. Its content stays in the journal. */
export interface NewEvent extends EventKey {
  readonly name: string;
  /** About how many entries it is made from. */
  readonly weight: number;
}

export interface BundledEvent extends NewEvent {
  /** It is not stored. */
  readonly event: CashflowEvent;
}

/** The events of one write to the database, which are stored as one row until one of them fails. */
export interface Bundle extends EventKey {
  readonly events: readonly BundledEvent[];
  readonly storedAtMs: number;
  /** Until then it is left to its writer, who delivers it from memory. */
  readonly dueAtMs: number;
  /** 1 if its writer will try to deliver it, or else 0. */
  readonly attempts: number;
}

/** What one attempt wants stored. */
export interface Changes {
  /** Every head that the decisions rested on, as it was. */
  readonly before: readonly Head[];
  /** The heads that moved. */
  readonly after: readonly Head[];
  readonly entries: readonly Entry[];
  /** The events, if the outbox is on. */
  readonly bundle?: Bundle | undefined;
}

/** Changes that were decided without locks, and what else must hold for them to be right. */
export interface Proposal extends Changes {
  /** The idempotency keys that were taken to be unused. */
  readonly freeKeys: readonly { readonly ownerKey: string; readonly requestKey: string }[];
  /** Owners that a command ties together are in one group, and a group is stored whole or not at all. */
  readonly groupByOwnerKey: ReadonlyMap<string, number>;
}

/** These groups of a proposal rested on a wrong guess. The others are stored. */
export interface Miss {
  readonly ownerGroups: ReadonlySet<number>;
  /** What the accounts that have moved on look like now. One that is only locked is left out. */
  readonly heads: readonly Head[];
  readonly isKeyTaken: boolean;
}

/** If it is declined, nothing is stored, and writing under locks will succeed or say why not. */
export type Verdict = 'stored' | 'declined' | Miss;

/** The use of the caller's connection, while the application's own statements wait. */
export interface Turn {
  /** False if the transaction may have ended, so that a lone statement would commit by itself. */
  readonly isSurelyOpen: boolean;
  run<Result>(work: DbWork<Result>): Promise<Result>;
  /** Undoes the work if it throws. */
  runAtomically<Result>(work: DbWork<Result>): Promise<Result>;
  /** Closes the connection, which rolls the transaction back. */
  abandon(): Promise<void>;
}

/** A transaction that the application opened. */
export interface CallerTransaction {
  /** Whether one of our calls has written in it, and so holds locks. */
  readonly hasWritten: boolean;
  write<Result>(work: (turn: Turn) => Promise<Result>): Promise<Result>;
  read<Result>(work: DbWork<Result>): Promise<Result>;
  /** Calls back after the outermost commit, if the entry was part of it. */
  afterCommit(entryId: string, callback: () => void): void;
}

/** Checks and stores a proposal in one statement. */
export interface ProposalWriter {
  /** If false, one group that misses takes all the others with it. */
  readonly storesGroupsApart: boolean;
  /**
   * Outside a transaction it commits, and does not wait for a lock. Inside, it waits, and may keep
   * all its locks after a miss. Throws `CommitOutcomeUnknownException` if the answer tells nothing.
   */
  propose(proposal: Proposal, waitMs: number, within?: CallerTransaction): DbWork<Verdict>;
}

export interface FreeLocks {
  readonly locked: Head[];
  /** The last committed heads of the accounts that other transactions hold. */
  readonly busy: Head[];
}

/** The statements of the write path. Lists of accounts come in lock order. */
export interface JournalWriter {
  /** Absent where every write needs its locks first. */
  readonly proposals?: ProposalWriter | undefined;
  /** Locks each account, making it first if need be, or throws `LockTimeoutException`. */
  lock(accounts: readonly Account[], waitMs: number, within?: CallerTransaction): DbWork<Head[]>;
  /**
   * The same, but leaves out the accounts that another transaction holds.
   * @param holdsLocks Whether its transaction has locked other accounts.
   */
  lockFree(accounts: readonly Account[], holdsLocks?: boolean): DbWork<FreeLocks>;
  /** At least the matches among these owners' entries. An old snapshot hides none of a locked account. */
  find(
    lookups: readonly Lookup[],
    accounts: readonly Account[],
    within?: CallerTransaction,
  ): DbWork<Entry[]>;
  /** Makes the commit of a transaction that has only read wait for a synchronous standby too. */
  awaitStandby?(): DbWork<void>;
  /** Readies units for a first write that waits for nobody. It can fail without harm. */
  announceUnits?(units: readonly Unit[]): DbWork<void>;
  /** Records each unit that is new, or throws if one has other decimals already. */
  recordUnits(units: readonly Unit[], waitMs: number): DbWork<void>;
  /**
   * Also removes the accounts that were made for a lock and got no entry. If it may not wait and
   * some row would have to, it throws an error whose cause is a `LockTimeoutException`.
   */
  write(changes: Changes, waitMs: number, within?: CallerTransaction): DbWork<void>;
}

/** How to read a head's state, where its row does not hold it. */
export interface StateSource {
  /** An earlier head of the account, from which fewer entries may lead to this one. */
  readonly earlier?: Head | undefined;
  /** Sees past the snapshot of the caller's transaction. The account must be locked. */
  readonly latest?: boolean;
}

/** Some of an account's balance items in one currency, with their opposites and drops. */
export interface ItemWindow {
  readonly account: Account;
  readonly currency: string;
  /** Later entries are left out, so that several reads agree. */
  readonly lastSeq: number;
  readonly booked: Span;
  readonly effective: Span;
}

/** The statements behind the services' reads. */
export interface JournalReader {
  /** In the order given. A head may lack its state, unless `needsState` picks it. */
  heads(accounts: readonly Account[], needsState?: (head: Head) => boolean): DbWork<Head[]>;
  /** Heads that may lack their state, and the matching entries, as of one moment. */
  headsAndEntries(
    accounts: readonly Account[],
    lookups: readonly Lookup[],
  ): DbWork<{ heads: Head[]; entries: Entry[] }>;
  /** The head with its state. Unless the account is locked, it can be a later one. */
  withState(head: Head, source?: StateSource): DbWork<Head>;
  /** The head and, for an instant before it, the balance after the last entry up to then. */
  balanceAt(
    account: Account,
    currency: string | null,
    atMs: number,
  ): DbWork<{ head: Head; balance: bigint }>;
  /** Credits minus debits. */
  netOf(window: ItemWindow): DbWork<bigint>;
  /** In no order, and without their metadata. */
  itemsOf(window: ItemWindow, limit: number): DbWork<Entry[]>;
  select(selection: Selection): DbWork<Selected>;
  /** Without a summand, it only counts. */
  sum(selection: Selection, summand?: Summand): DbWork<Summed>;
  groups(selection: Selection, grouping: Grouping): DbWork<Grouped>;
  /** Some of a wallet's accounts that have something due: the earliest, or the next after one. */
  dueAccounts(wallet: string, byMs: number, after?: DueAccount): DbWork<DueAccount[]>;
  /** The heads may lack their state. */
  listHeads(range: AccountRange): DbWork<Head[]>;
  /** Entries of any account. `latest` sees past the snapshot of the caller's transaction. */
  lookup(lookup: Lookup, latest?: boolean): DbWork<Entry[]>;
  units(): DbWork<Unit[]>;
  /** By the server's clock, in milliseconds since 1970. Undefined where there is no server. */
  time(): DbWork<number | undefined>;
}

export type Place = Pick<Entry, 'atMs' | 'seq'>;

/** What one step of an erasure did. */
export interface Erased {
  readonly changed: number;
  /** Where the next step begins. Undefined at the end of the account. */
  readonly next: Place | undefined;
}

/** The one change that a stored entry ever sees. */
export interface Eraser {
  /**
   * Blanks the description, metadata and key text of some entries that follow a place, and on their other sides.
   * @param pastSnapshot For the caller's transaction, which may have begun before some were written.
   */
  eraseAfter(account: Account, place: Place | undefined, pastSnapshot: boolean): DbWork<Erased>;
}

/** Runs database work. Every failure of the database comes out as a `CashflowException`. */
export interface Database {
  /** How many transactions can be open at once. */
  readonly connections: number;
  /** Outside any transaction, on the primary. */
  read<Result>(work: DbWork<Result>): Promise<Result>;
  /** The same for a caller who holds a connection already. Undefined if no other is free soon. */
  readIfFree<Result>(work: DbWork<Result>): Promise<Result | undefined>;
  /** In a transaction of its own. Throws `CommitOutcomeUnknownException` if COMMIT got no answer. */
  transact<Result>(work: DbWork<Result>): Promise<Result>;
  /** The same for work whose statements each commit by themselves. */
  autocommit<Result>(work: DbWork<Result>): Promise<Result>;
  /** A TypeORM transaction for the application's own work. */
  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result>;
}

export interface JournalStore {
  readonly database: Database;
  readonly reader: JournalReader;
  readonly writer: JournalWriter;
  readonly eraser: Eraser;
  /** The transaction of `manager`, or else the ambient one, if there is any. */
  join(
    manager: EntityManager | undefined,
    purpose: 'read' | 'write',
  ): CallerTransaction | undefined;
  /** Like `database.transaction`, but a savepoint inside an ambient transaction. */
  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result>;
  close(): void;
}
