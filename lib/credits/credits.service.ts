import type { EntityManager } from 'typeorm';
import { InvalidInputException, InvalidQueryException } from '../errors';
import { checkObject, NoSurplus } from '../errors/arguments';
import { show } from '../errors/show';
import { type Instant, toEpochMs } from '../input/instant';
import { checkManager, type Journal } from '../journal/journal';
import {
  EntryQuery,
  type MetadataFilter,
  type MetadataValue,
  type Operator,
} from '../journal/query';
import { toOrder, toPageSize } from '../journal/query/paging';
import { type Amount, toUnits } from '../money/amount';
import type { Owner } from '../owners/ref';
import { type CallOf, traceCalls } from '../telemetry/trace-calls';
import { HISTORY_ADVICE, toFilterAndOptions } from './by-metadata';
import type { Credit } from './credit';
import { creditSource } from './credit-source';
import { CreditWrites, WalletWriter } from './credit-writes';
import type { CreditSummary, HistoryOptions } from './credits.types';
import { DEFAULT_WALLET, walletNamed, type Wallets } from './wallet';
import { WalletReads } from './wallet-reads';

const WRITES = Object.getOwnPropertyNames(CreditWrites.prototype).filter(
  (name) => name !== 'constructor',
) as CallOf<CreditWrites>[];
const READS = ['balance', 'balances', 'has', 'balanceAt', 'summary'] as const;
const HISTORIES = ['history', 'byMetadata', 'historyWithMetadata'] as const;

/** Wallets of credits. A write resolves once it is committed, unless it joins a transaction. */
export class CreditsService extends CreditWrites {
  private readonly reads: WalletReads;

  /** @internal */
  constructor(
    private readonly journal: Journal,
    private readonly wallets: Wallets,
    walletName = DEFAULT_WALLET,
    private readonly manager?: EntityManager,
  ) {
    const rules = walletNamed(wallets, walletName);
    super(new WalletWriter(journal.owners, rules, () => journal.session(manager, 'write')));
    this.reads = new WalletReads(journal, wallets, rules, manager);
  }

  /** The same service on a wallet of `credits.wallets`. */
  wallet(name: string): CreditsService {
    // An undefined name must not mean the default wallet.
    return new CreditsService(this.journal, this.wallets, name ?? '', this.manager);
  }

  /** The same service inside the transaction of `manager`. */
  using(manager: EntityManager): CreditsService {
    return new CreditsService(
      this.journal,
      this.wallets,
      this.to.rules.name,
      checkManager(manager),
    );
  }

  /** What the owner can spend now, after holds and expiry. Zero for a new owner. */
  async balance(owner: Owner): Promise<number> {
    return (await this.reads.balances([this.to.accountOf(owner)]))[0] as number;
  }

  /** The balances of several owners from one query, in the order given. */
  async balances(owners: readonly Owner[]): Promise<number[]> {
    if (!Array.isArray(owners))
      throw new InvalidInputException(`The owners must be an array, not ${show(owners)}.`);
    return this.reads.balances(Array.from(owners, (owner: Owner) => this.to.accountOf(owner)));
  }

  /** Whether the balance is at least `amount`. An overdraft does not count. */
  async has(owner: Owner, amount: Amount): Promise<boolean> {
    const units = toUnits(amount, this.to.rules.decimals);
    return this.reads.has(this.to.accountOf(owner), units);
  }

  /**
   * The balance at an instant, including what happened at that instant. A future one counts
   * expiries and renewals, but cannot look further than 25,000 renewals that pay off a debt.
   */
  async balanceAt(owner: Owner, at: Instant): Promise<number> {
    return this.reads.balanceAt(this.to.accountOf(owner), toEpochMs(at));
  }

  /** The balance with its grants, open holds, allowances and controls. */
  async summary(owner: Owner): Promise<CreditSummary> {
    return this.reads.summary(this.to.accountOf(owner));
  }

  /** The latest entries, or with `order: 'asc'` the earliest. */
  @NoSurplus(HISTORY_ADVICE, InvalidQueryException)
  async history(owner: Owner, options?: HistoryOptions): Promise<Credit[]> {
    return this.historyOf('history', owner, [], options);
  }

  /** Starts a query of the owner's entries in this wallet. */
  query(owner: Owner): EntryQuery<Credit> {
    const { journal, to, manager } = this;
    return new EntryQuery(creditSource(journal, to.accountOf(owner), to.rules, manager));
  }

  /** Starts a query of every owner's entries in this wallet. */
  @NoSurplus('For one owner, use query().', InvalidQueryException)
  queryAll(): EntryQuery<Credit> {
    return new EntryQuery(creditSource(this.journal, undefined, this.to.rules, this.manager));
  }

  /** The history of the entries whose metadata has this value under `key`. */
  byMetadata(
    owner: Owner,
    key: string,
    value: MetadataValue,
    options?: HistoryOptions,
  ): Promise<Credit[]>;
  /** The history of the entries whose metadata under `key` compares so with the value. */
  byMetadata(
    owner: Owner,
    key: string,
    operator: Operator,
    value: MetadataValue,
    options?: HistoryOptions,
  ): Promise<Credit[]>;
  async byMetadata(owner: Owner, key: string, ...rest: unknown[]): Promise<Credit[]> {
    const [filter, options] = toFilterAndOptions(key, rest);
    return this.historyOf('byMetadata', owner, [filter], options);
  }

  /** The history of the entries that pass every filter. */
  @NoSurplus(HISTORY_ADVICE, InvalidQueryException)
  async historyWithMetadata(
    owner: Owner,
    filters: readonly MetadataFilter[],
    options?: HistoryOptions,
  ): Promise<Credit[]> {
    return this.historyOf('historyWithMetadata', owner, filters, options);
  }

  /** @internal */
  get decimals(): number {
    return this.to.rules.decimals;
  }

  /** @internal Throws what a deduct of the least amount would. */
  requireSomethingToSpend(owner: Owner): Promise<void> {
    return this.reads.requireSomethingToSpend(this.to.accountOf(owner));
  }

  private historyOf(
    method: string,
    owner: Owner,
    filters: readonly MetadataFilter[],
    options: HistoryOptions | undefined,
  ): Promise<Credit[]> {
    checkObject(method, options ?? {}, ['limit', 'order'], InvalidQueryException);
    const matches = this.query(owner).matching(filters);
    return matches.order(toOrder(options?.order)).limit(toPageSize(options?.limit)).items();
  }
}

// Here and not in `CreditWrites`, whose methods also run as the steps of a post.
const CALLS = [...WRITES, ...READS, ...HISTORIES];
traceCalls(CreditsService, 'credits', CALLS, (credits) => credits['to'].rules.name);
