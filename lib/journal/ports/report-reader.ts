import type { Span } from '../../input/period';
import type { Account } from '../model/account';
import type { Direction, Entry, EntryData } from '../model/entry';
import type { Head, UndoRule } from '../model/head';
import type { DbWork } from './journal-store';

/** An account's row. `head` is missing if its state cannot be decoded. */
export interface StoredAccount extends AccountKey {
  /** Missing if not even the owner can be decoded. */
  readonly account: Account | undefined;
  readonly head: Head | undefined;
  readonly seq: number;
}

/** Names an account in the order of the tables, whether or not it has a row. */
export interface AccountKey {
  readonly ownerKey: string;
  readonly wallet: string;
}

/** A place in the order of all entries. With fewer parts, it stands for all that start so. */
export type Position = readonly [ownerKey: string, wallet: string, atMs?: bigint, seq?: bigint];

/** An entry's row. */
export interface StoredEntry extends AccountKey {
  readonly id: string;
  readonly seq: number;
  readonly position: Position;
  /** Throws if the row is damaged. */
  decode(account: Account): Entry;
}

/** The entries after one position, up to and including another. An end that is missing is open. */
export interface Range {
  readonly after?: Position | undefined;
  readonly upTo?: Position | undefined;
}

/** Of effective dates. Both ends are included. */
export interface Period {
  readonly fromMs?: number | undefined;
  readonly toMs?: number | undefined;
}

/** The sum of some entries that have all of these in common. */
export interface Sum {
  readonly wallet: string;
  readonly currency: string | null;
  readonly decimals: number;
  readonly direction: Direction;
  readonly amount: bigint;
}

export interface Turnover extends Sum {
  readonly ownerType: string;
  /** The book account on the other side, or null if that is an owner. */
  readonly book: string | null;
}

/** What it takes to tell whether two entries are each other's opposite. */
export interface Side extends Sum, AccountKey {
  readonly id: string;
  readonly seq: number;
  /** Its effective date, or null if it says that its opposite has another. */
  readonly sharedAtMs: number | null;
  readonly transactionId: string;
  readonly targetId: string | null;
  readonly kind: string;
  readonly counterType: string | null;
  readonly counterId: string;
}

/** An entry, with the total and the last of the entries that undo it. */
export interface Undone extends AccountKey {
  readonly id: string;
  readonly amount: bigint;
  readonly total: bigint;
  readonly lastSeq: number;
}

export interface AccountFilter {
  readonly after?: AccountKey | undefined;
  readonly ownerKeys?: readonly string[] | undefined;
  /** Only accounts that have something due up to this time. */
  readonly dueByMs?: number;
  /** Also loads the state of an account whose row does not hold it. */
  readonly withState?: boolean;
  /** Also those made since the caller's transaction took its snapshot, which costs locks. */
  readonly pastSnapshot?: boolean;
}

/** The statements behind the reports on the whole ledger. Lists come in the order of the tables. */
export interface ReportReader {
  /** Runs work that only reads, so that all of it sees the ledger at one moment. */
  snapshot<Result>(work: DbWork<Result>): DbWork<Result>;
  /** How many entries the heads count, and the time of the latest. */
  extent(ownerKey?: string): DbWork<{ entries: number; lastAtMs: number | null }>;
  accounts(filter: AccountFilter, limit: number): DbWork<StoredAccount[]>;
  entries(range: Range, period: Period, limit: number): DbWork<StoredEntry[]>;
  /** The same without the descriptions, metadata and key texts, which are large and not part of the chain. */
  bareEntries(range: Range, limit: number): DbWork<StoredEntry[]>;
  /** All that these accounts have, in no order. The caller bounds them by the accounts' heads. */
  bareEntriesOf(accounts: readonly Account[]): DbWork<Entry[]>;

  /** This and `sumsByAccount` go by effective dates. */
  turnover(span: Span): DbWork<Turnover[]>;
  /** Each distinct `revenue` in the data of a span's entries, and how many have it. */
  revenueFigures(
    span: Span,
  ): DbWork<{ wallet: string; figures: EntryData['revenue']; count: bigint }[]>;
  sumsByAccount(range: Range, toMs: number): DbWork<(Sum & AccountKey)[]>;

  /** Those of these entries that are valid targets under the rule, and have been undone. */
  undone(rule: UndoRule, ids: readonly string[]): DbWork<Undone[]>;
  lastTransactionId(): DbWork<string | undefined>;
  /** The id of the transaction that lies `entries` entries further on, if there is one. */
  transactionIdAfter(id: string | undefined, entries: number): DbWork<string | undefined>;
  /** Of these transactions, each drop, and each entry with an owner on the other side. */
  sidesBetween(afterId: string | undefined, upToId: string): DbWork<Side[]>;
  /** The entries of these batches, and every drop of them. */
  sidesOfDropped(batchIds: readonly string[]): DbWork<Side[]>;
}
