// All that the pages know of the ledger's inside. Figures, lists of accounts and actions come from
// the public services. Their entries cannot explain a balance, as they leave out the records.

import { type Abstract, Inject, Injectable, type OnModuleInit, Optional } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { BalanceService, CreditsService, LedgerService } from '../..';
import { CLOSES_ACCOUNT } from '../../balances/periods/closes.feature';
import { SettleDueCommand } from '../../credits/due';
import { CashflowConfigurationException, InvalidOwnerException } from '../../errors';
import { accountOf, ITEMS } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { isDue } from '../../journal/model/head';
import { asId } from '../../journal/model/ids';
import type { IndexedField } from '../../journal/model/lookup';
import type { DbWork } from '../../journal/ports/journal-store';
import { CashflowRuntime } from '../../module/cashflow.runtime';
import { configuredUnits } from '../../module/cashflow.settings';
import type { Ref } from '../../owners/ref';
import { unitOf } from '../../reports/reports';
import {
  balanceCurve,
  type Curve,
  headsOfOwners,
  type OwnerRange,
  ownersIn,
  ownerTypes,
} from '../../store/console/account-search';
import {
  entriesWith,
  followersOfBatch,
  latestEntries,
  type Subtotal,
  transactionEntries,
  transactionSubtotals,
} from '../../store/console/entry-search';
import { indexesOf, searchText } from '../../store/console/text-search';
import type { SqlReader } from '../../store/journal/sql-reader';
import { hasMoreEntriesThan } from '../../store/migrations/indexes';
import { EntryList, type EntrySelection, type Read } from './entry-list';
import {
  type AccountDetails,
  type LedgerEntry,
  type OwnerSummary,
  type PendingGroup,
  pendingGroupsOf,
  type Series,
  toAccountDetails,
  toLedgerEntry,
  toOwnerSummary,
} from './rows';

export { ITEMS };
export { BYTE_ORDER_MARK, type Cell, csvRows, figure } from '../../reports/export/csv.format';
export { bookAccount, IN_TRANSIT } from '../../reports/trial-balance';
export type { BalancePoint, Curve, OwnerRange } from '../../store/console/account-search';
export type { EntryList, EntrySelection, Sums } from './entry-list';
export type * from './rows';

export interface Transaction {
  readonly subtotals: readonly (Subtotal & { unit: string })[];
  readonly entryCount: number;
  /** The page that `entries` is. It is the last one if a later one was asked for. */
  readonly page: number;
  readonly entries: readonly LedgerEntry[];
  /** Of a batch: an entry of its drop, or else the first that made it available. */
  readonly follower: LedgerEntry | undefined;
}

export interface SearchResult {
  readonly references: readonly Ref[];
  readonly entries: readonly LedgerEntry[];
}

/** How far back from a step of a post its first step is looked for. */
const POST_REACH = 50;

/** The account of closes is the ledger's own, and no page may show it as an owner. */
const isOwner = (owner: Ref): boolean => !owner.equals(CLOSES_ACCOUNT.owner);

export function refuse(problem: string): never {
  throw new CashflowConfigurationException(`CashflowConsoleModule: ${problem}`);
}

/** Finds the ledger, also when `CashflowModule` is not global and is imported somewhere else. */
function findOnly<T>(modules: ModuleRef, token: Abstract<T>): T {
  let found: T[];
  try {
    found = modules.get<T>(token, { strict: false, each: true });
  } catch {
    return refuse('there is no ledger to show. Import CashflowModule.forRoot() beside it.');
  }
  const [only] = found;
  if (only && found.length === 1) return only;
  return refuse(
    'the application has several ledgers. In `imports`, name a module that exports the CashflowModule to show.',
  );
}

/** The pages' one way into the ledger. It answers them with the SQL of `store/console`. */
@Injectable()
export class ConsoleReader implements OnModuleInit {
  constructor(
    private readonly modules: ModuleRef,
    @Optional() @Inject(CashflowRuntime) private runtime: CashflowRuntime,
    @Optional() @Inject(LedgerService) public ledger: LedgerService,
    @Optional() @Inject(CreditsService) public credits: CreditsService,
    @Optional() @Inject(BalanceService) public balances: BalanceService,
  ) {}

  /** Looks for what could not be injected, so that a missing ledger fails the boot and not the first visit. */
  onModuleInit(): void {
    this.runtime ??= findOnly(this.modules, CashflowRuntime);
    this.ledger ??= findOnly(this.modules, LedgerService);
    this.credits ??= findOnly(this.modules, CreditsService);
    this.balances ??= findOnly(this.modules, BalanceService);
  }

  /** The wallets of the options. `credits` reaches no other, even if it has entries. */
  get wallets(): string[] {
    return [...this.runtime.settings.wallets.keys()];
  }

  /** The currencies that have been used. */
  async currencies(): Promise<string[]> {
    const units = await this.read((it) => it.units());
    return units.flatMap(({ name }) => (name && !name.includes(':') ? name : [])).sort();
  }

  /** Zero for a unit that is not in the options, whose amounts are then shown as they are stored. */
  decimalsOf(unit: string): number {
    return configuredUnits(this.runtime.settings).find(({ name }) => name === unit)?.decimals ?? 0;
  }

  nowMs(): number {
    return this.runtime.journal.nowMs();
  }

  toRef(owner: unknown): Ref {
    return this.runtime.journal.owners.resolve(owner);
  }

  /** For a write, which must not reach the account of closes. */
  toOwner(owner: Ref): Ref {
    if (isOwner(owner)) return owner;
    throw new InvalidOwnerException('This name is reserved for the ledger itself.');
  }

  hasMoreEntriesThan(count: number): Promise<boolean> {
    return this.read((it) => hasMoreEntriesThan(it.tables, count));
  }

  async hasSearchIndexes(): Promise<boolean> {
    return (await this.read(indexesOf)).canSearch;
  }

  async ownerTypes(limit: number): Promise<string[]> {
    const types = await this.read((it) => ownerTypes(it, limit + 1));
    return types.filter((type) => type !== CLOSES_ACCOUNT.owner.type).slice(0, limit);
  }

  async ownersIn(ranges: readonly OwnerRange[], limit: number): Promise<Ref[]> {
    return (await this.read((it) => ownersIn(it, ranges, limit))).filter(isOwner);
  }

  async summaries(owners: readonly Ref[]): Promise<OwnerSummary[]> {
    const heads = await this.read((it) => headsOfOwners(it, owners));
    return owners.map((it) => toOwnerSummary(it, heads, this.runtime.settings, this.nowMs()));
  }

  /**
   * With an empty wallet and currency, the owner's first account, or else the default wallet.
   * Undefined if the ledger has no such unit. It writes what is due, so that the entries explain the balance.
   */
  async account(owner: Ref, wallet: string, currency: string): Promise<AccountDetails | undefined> {
    if (!isOwner(owner)) return undefined;
    const { journal, settings } = this.runtime;
    const heads = await this.read((it) => headsOfOwners(it, [owner]));
    const nowMs = this.nowMs();
    const details = toAccountDetails({ owner, wallet, currency }, heads, settings, nowMs);
    const stored = heads.find(({ account }) => account.wallet === details?.wallet);
    if (stored && isDue(stored, nowMs)) {
      const { account } = stored;
      const command = new SettleDueCommand(account, settings.wallets.get(account.wallet));
      await journal.write(command, undefined);
    }
    return details;
  }

  /** Undefined if the series had no entry by `endMs`. */
  curve(series: Series, fromMs: number | undefined, endMs: number): Promise<Curve | undefined> {
    const account = accountOf(series.owner, series.wallet);
    return this.read((it) => balanceCurve(it, { ...series, account }, fromMs, endMs));
  }

  list(selection: EntrySelection): EntryList {
    return new EntryList(selection, this.read);
  }

  /** What is pending now for each of these owners. */
  async pendingOf(owners: readonly Ref[]): Promise<(PendingGroup & { owner: Ref })[]> {
    if (owners.length === 0) return [];
    const heads = await this.read((it) => headsOfOwners(it, owners));
    return heads
      .filter(({ account }) => account.wallet === ITEMS)
      .flatMap((head) =>
        pendingGroupsOf(head, this.nowMs()).map((it) => ({ ...it, owner: head.account.owner })),
      );
  }

  latest(limit: number): Promise<LedgerEntry[]> {
    return this.entries((it) => latestEntries(it, limit));
  }

  /**
   * The other transactions of the post that wrote this entry. Only a post with a key lists them, on
   * its first entry. No index finds that one, but its id was made just before this one's.
   */
  async otherStepsOf({ id, transactionId }: LedgerEntry): Promise<string[]> {
    const before = await this.entries((it) => latestEntries(it, POST_REACH, id));
    const first = before.find(({ postIds }) => postIds.includes(transactionId));
    return first?.postIds.filter((it) => it !== transactionId) ?? [];
  }

  /** Up to `limit` entries that have one of these ids in the field, in no particular order. */
  async lookUp(
    field: IndexedField,
    ids: readonly string[],
    limit = ids.length,
  ): Promise<LedgerEntry[]> {
    return ids.length > 0 ? this.entries((it) => entriesWith(it, field, ids, limit)) : [];
  }

  /** Up to `limit` entries that have one of these as their target. */
  followersOf(targets: readonly LedgerEntry[], limit: number): Promise<LedgerEntry[]> {
    const ids = targets.map(({ id }) => id);
    return this.lookUp('targetId', ids, limit);
  }

  async entry(text: string): Promise<LedgerEntry | undefined> {
    const id = asId(text);
    return id ? (await this.lookUp('id', [id]))[0] : undefined;
  }

  /** The transaction that has this id, or that has an entry with it. A hold's id is an entry's. */
  async transactionIdOf(text: string): Promise<string | undefined> {
    const id = asId(text);
    if (!id) return undefined;
    for (const field of ['transactionId', 'id'] as const) {
      const [entry] = await this.lookUp(field, [id]);
      if (entry) return entry.transactionId;
    }
    return undefined;
  }

  async transaction(id: string, wantedPage: number, pageSize: number): Promise<Transaction> {
    const sums = await this.read((it) => transactionSubtotals(it, id));
    const entryCount = sums.reduce((sum, { count }) => sum + count, 0);
    const page = Math.min(wantedPage, Math.ceil(entryCount / pageSize));
    const offset = (page - 1) * pageSize;
    const entries = await this.entries((it) => transactionEntries(it, id, offset, pageSize));
    const [follower] = entries[0]?.item ? await this.entries((it) => followersOfBatch(it, id)) : [];
    const subtotals = sums.map((sum) => ({ ...sum, unit: unitOf(sum) }));
    return { subtotals, entryCount, page, entries, follower };
  }

  /** Finds references, idempotency keys and metadata values, and with 'all' descriptions too. */
  async search(text: string, reach: 'all' | 'indexed', limit: number): Promise<SearchResult> {
    const { references, entries } = await this.read((it) => searchText(it, text, reach, limit));
    return {
      references,
      entries: entries.map(toLedgerEntry).filter(({ owner }) => isOwner(owner)),
    };
  }

  private readonly read: Read = (work) => {
    const { journal, store } = this.runtime;
    return journal.read(() => work(store.reader), undefined);
  };

  private async entries(work: (reader: SqlReader) => DbWork<Entry[]>): Promise<LedgerEntry[]> {
    return (await this.read(work)).map(toLedgerEntry).filter(({ owner }) => isOwner(owner));
  }
}
