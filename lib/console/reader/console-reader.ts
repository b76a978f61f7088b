// All that the pages know of the ledger's inside. The public services' results cannot explain a
// balance: they lack the other side or the running balance, and leave dropped batches out.

import type { Readable } from 'node:stream';
import type { EntryFilter, LedgerService, Page, PageOptions, TotalsOptions } from '../..';
import type { Entry } from '../../journal/model/entry';
import type { Ref } from '../../owners/ref';
import type { Curve, OwnerRange } from '../../store/console/account-search';
import type { Subtotal } from '../../store/console/entry-search';

export { ITEMS } from '../../journal/model/account';
export type { BalancePoint, Curve, OwnerRange } from '../../store/console/account-search';

/** Whatever has one running balance: a wallet, or an owner's balance items in one currency. */
export interface Series {
  readonly owner: Ref;
  /** The wallet's name, or `ITEMS`. */
  readonly wallet: string;
  /** Null in a wallet. */
  readonly currency: string | null;
}

/** An amount of credit, with the terms of the grant that it belongs to. */
export interface GrantRow {
  readonly amount: bigint;
  readonly priority: number;
  readonly expiresAtMs: number | null;
}

export interface AllowanceRow {
  readonly name: string;
  readonly status: 'waiting' | 'running' | 'ended';
  readonly amount: bigint;
  readonly every: string;
  readonly timeZone: string;
  readonly rollover: bigint;
  readonly carried: bigint;
  readonly used: bigint;
  readonly remaining: bigint;
  /** The terms from the next renewal on, if they change then. */
  readonly next: { readonly amount: bigint; readonly every: string } | null;
  /** Null if it ends first. */
  readonly renewsAtMs: number | null;
  readonly endsAtMs: number | null;
}

export interface ControlsRow {
  readonly frozen?: boolean;
  readonly overdraft?: bigint;
  readonly lowBalance?: bigint;
}

/** An entry of any kind. Amounts are minor units. */
export interface LedgerEntry
  extends
    Series,
    Pick<Entry, 'id' | 'transactionId' | 'targetId' | 'seq' | 'atMs' | 'kind' | 'direction'>,
    Pick<Entry, 'amount' | 'balance' | 'decimals' | 'counter' | 'item'>,
    Pick<Entry, 'description' | 'metadata' | 'idempotencyKey'> {
  /** Such as `USD` or `wallet:default`. */
  readonly unit: string;
  /** Its kind as the pages write it. */
  readonly label: string;
  /** False if it only records a change, such as of the controls. Its `counter` is then empty. */
  readonly isMovement: boolean;
  readonly signedAmount: bigint;
  /** Empty if all of the amount is plain credit. */
  readonly grants: readonly (GrantRow & { isPlain: boolean; allowance?: string })[];
  /** On a hold, when it runs out. A release has it only if the hold did run out. */
  readonly deadlineMs: number | null;
  /** On a balance item, until when its batch was to be pending. */
  readonly availableAtMs: number | null;
  /** Whether it made a batch available that was still pending. */
  readonly wasPending: boolean;
  /** The allowance and the controls are as the entry leaves them. */
  readonly allowance: AllowanceRow | undefined;
  readonly controls: ControlsRow | undefined;
  /** On an alarm, the threshold that the wallet fell below. */
  readonly lowBalance: bigint | undefined;
}

/** The balance of a series now, counting what is due but not written yet. */
export interface Holding extends Series {
  readonly unit: string;
  readonly amount: bigint;
  readonly decimals: number;
}

export interface OwnerSummary {
  readonly owner: Ref;
  /** The default wallet comes first, and currencies last. */
  readonly holdings: readonly Holding[];
  readonly entryCount: number;
  readonly lastAtMs: number | null;
}

export interface WalletState extends Required<Pick<ControlsRow, 'frozen' | 'overdraft'>> {
  readonly lowBalance: bigint | undefined;
  readonly granted: bigint;
  readonly held: bigint;
  readonly debt: bigint;
  /** In the order of spending. */
  readonly grants: readonly GrantRow[];
  /** Oldest first. */
  readonly holds: readonly { id: string; amount: bigint; deadlineMs: number }[];
  readonly allowances: readonly AllowanceRow[];
}

export interface PendingState {
  readonly pending: bigint;
  /** The first to become available comes first. */
  readonly batches: readonly { id: string; net: bigint; untilMs: number }[];
}

export interface AccountDetails extends Holding {
  /** All the holdings of the owner, with this one among them. */
  readonly holdings: readonly Holding[];
  /** The kinds of entry that it can have, with their labels. */
  readonly kinds: Record<string, string>;
  readonly isEmpty: boolean;
  readonly lastAtMs: number;
  readonly state: WalletState | PendingState;
}

export interface Transaction {
  readonly subtotals: readonly (Subtotal & { unit: string })[];
  readonly entryCount: number;
  /** The page that `entries` is. It is the last one if a later one was asked for. */
  readonly page: number;
  readonly entries: readonly LedgerEntry[];
  /** Of a batch: an entry of its drop, or else the first that made it available. */
  readonly follower: LedgerEntry | undefined;
}

/** Which entries to list. A field that is left out does not narrow the list. */
export interface EntrySelection extends Partial<Series> {
  readonly wallet: string;
  readonly reference?: Ref;
  /** The book account on the other side, or `true` for any. */
  readonly book?: string | true;
  readonly kind?: string;
  /** The period includes both its ends. */
  readonly fromMs?: number;
  readonly toMs?: number;
  readonly metadata?: <Filter extends EntryFilter<unknown>>(filter: Filter) => Filter;
}

/** A row of totals in minor units. `group` has only the keys that the totals were grouped by. */
export interface Sums extends Record<'credits' | 'debits', bigint> {
  readonly periodMs: number | null;
  readonly group: { owner: Ref; currency: string | null; book: string };
  readonly count: number;
  readonly decimals: number;
}

export interface EntryList {
  page(order: 'asc' | 'desc', options: PageOptions): Promise<Page<LedgerEntry>>;
  /** Throws unless `page` would take the cursor. */
  checkCursor(order: 'asc' | 'desc', cursor: string): void;
  cursorAfter(order: 'asc' | 'desc', entry: LedgerEntry): string;
  totals(options: TotalsOptions<keyof Sums['group']>, topBy?: 'net'): Promise<Sums[]>;
  /** Those of the ids whose entries meet the selection's conditions. */
  matching(ids: readonly string[]): Promise<string[]>;
  /** Oldest first, with the columns of `LedgerService.export`. It keeps pace with the client. */
  csv(): Readable;
}

export interface SearchResult {
  readonly references: readonly Ref[];
  readonly entries: readonly LedgerEntry[];
}

/** The pages' one way into the ledger. It is an abstract class so that Nest can inject it. */
export abstract class ConsoleReader {
  /** The service of the ledger that this console shows. */
  abstract readonly ledger: LedgerService;
  abstract nowMs(): number;
  abstract toRef(owner: unknown): Ref;
  abstract hasMoreEntriesThan(count: number): Promise<boolean>;
  abstract hasSearchIndexes(): Promise<boolean>;

  abstract ownerTypes(limit: number): Promise<string[]>;
  abstract ownersIn(ranges: readonly OwnerRange[], limit: number): Promise<Ref[]>;
  abstract summaries(owners: readonly Ref[]): Promise<OwnerSummary[]>;
  /**
   * With an empty wallet and currency, the owner's first account, or else the default wallet.
   * Undefined if the ledger has no such unit. It writes what is due, so that the entries explain the balance.
   */
  abstract account(
    owner: Ref,
    wallet: string,
    currency: string,
  ): Promise<AccountDetails | undefined>;
  /** Undefined if the series had no entry by `endMs`. */
  abstract curve(
    series: Series,
    fromMs: number | undefined,
    endMs: number,
  ): Promise<Curve | undefined>;

  abstract list(selection: EntrySelection): EntryList;
  abstract latest(limit: number): Promise<LedgerEntry[]>;
  /** Up to `limit` entries that have one of these ids in the field, in no particular order. */
  abstract lookUp(
    field: 'id' | 'transactionId' | 'targetId',
    ids: readonly string[],
    limit: number,
  ): Promise<LedgerEntry[]>;
  /** The transaction that has this id, or that has an entry with it. A hold's id is an entry's. */
  abstract transactionIdOf(text: string): Promise<string | undefined>;
  abstract transaction(id: string, page: number, pageSize: number): Promise<Transaction>;
  /** Finds references, idempotency keys and metadata values by their whole text. */
  abstract search(text: string, metadata: 'all' | 'indexed', limit: number): Promise<SearchResult>;
}
