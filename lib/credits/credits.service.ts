import type { EntityManager } from 'typeorm';
import { InvalidQueryException } from '../errors';
import {
  checkNoSurplus,
  checkObject,
  hasFields,
  NoSurplus,
  refuseValue,
} from '../errors/arguments';
import { show } from '../errors/show';
import { type Instant, toEpochMs } from '../input/instant';
import { checkManager, type Journal } from '../journal/journal';
import type { Operation } from '../journal/operation';
import {
  type AccountList,
  EntryQuery,
  type MetadataFilter,
  type MetadataValue,
  type Operator,
} from '../journal/query';
import { isOperator, OPERATORS, refuse } from '../journal/query/condition';
import { toOrder, toPageSize } from '../journal/query/paging';
import { type Amount, toUnits } from '../money/amount';
import type { Owner } from '../owners/ref';
import { traceCalls } from '../telemetry/trace-calls';
import type { ChargeMeter, ChargeOptions } from './charges/charge.types';
import { Charger, type LedgerCharges } from './charges/charger';
import type { Credit } from './credit';
import { creditSource } from './credit-source';
import { CreditWrites, OPERATIONS } from './credit-writes';
import type { CreditSummary, HistoryOptions } from './credits.types';
import { findByKey } from './find-by-key';
import type { SpendingLimit } from './limits/limit.types';
import { DEFAULT_WALLET, walletNamed, type Wallets, WalletScope } from './wallet';
import { type WalletAccount, walletAccounts, type WalletAccountsOptions } from './wallet-accounts';
import { WalletReads } from './wallet-reads';

const HISTORY_ADVICE = 'Pass the limit and the order in one object: { limit, order }.';

const WRITES = Object.keys(OPERATIONS) as (keyof CreditWrites)[];
const READS = [
  'balance',
  'balances',
  'has',
  'balanceAt',
  'summary',
  'limits',
  'findByKey',
] as const;
const HISTORIES = ['history', 'byMetadata', 'historyWithMetadata'] as const;

/** Wallets of credits. A write resolves once it is committed, unless it joins a transaction. */
export class CreditsService extends CreditWrites {
  private readonly reads: WalletReads;

  /** @internal */
  constructor(
    journal: Journal,
    private readonly wallets: Wallets,
    private readonly charges: LedgerCharges,
    scope = new WalletScope(journal.owners, walletNamed(wallets, DEFAULT_WALLET)),
    manager?: EntityManager,
  ) {
    super(journal, scope, manager);
    this.reads = new WalletReads({ journal, wallets, wallet: scope.wallet, manager });
  }

  /** The same service on a wallet of `credits.wallets`. */
  wallet(name: string): CreditsService {
    const wallet = walletNamed(this.wallets, name ?? '');
    return this.on(new WalletScope(this.journal.owners, wallet, this.scope.isForFinishedWork));
  }

  /** The same service inside the transaction of `manager`. */
  using(manager: EntityManager): CreditsService {
    return this.on(this.scope, checkManager(manager));
  }

  /** @internal The same service, to pay for work that is done already. A freeze does not stop that. */
  forFinishedWork(): CreditsService {
    return this.on(new WalletScope(this.journal.owners, this.scope.wallet, true));
  }

  /**
   * Holds the price, runs the work, pays, and resolves with the work's result. An `amount` is paid
   * only if the work succeeds. With an `estimate`, the meter's sum is paid however the work ends.
   *
   * @example
   * ```ts
   * await credits.charge(user, { amount: 5, idempotencyKey: job.id }, () => render(job));
   * ```
   */
  @NoSurplus('Pass the options in one object, before the work.')
  async charge<Result>(
    owner: Owner,
    options: ChargeOptions,
    work: (meter: ChargeMeter) => Result,
  ): Promise<Awaited<Result>> {
    return this.charger().charge(owner, options, work);
  }

  /** What the owner can spend now, after holds and expiry. Zero for a new owner. */
  async balance(owner: Owner): Promise<number> {
    return (await this.reads.balances([this.scope.accountOf(owner)]))[0] as number;
  }

  /** The balances of several owners from one query, in the order given. */
  async balances(owners: readonly Owner[]): Promise<number[]> {
    if (!Array.isArray(owners)) refuseValue('The owners must be an array', owners);
    return this.reads.balances(Array.from(owners, (owner: Owner) => this.scope.accountOf(owner)));
  }

  /** Whether the balance is at least `amount`. An overdraft does not count. */
  async has(owner: Owner, amount: Amount): Promise<boolean> {
    const units = toUnits(amount, this.scope.wallet.decimals);
    return this.reads.has(this.scope.accountOf(owner), units);
  }

  /**
   * The balance at an instant, including what happened at that instant. A future one counts
   * expiries and renewals, but cannot look further than 25,000 renewals that pay off a debt.
   */
  async balanceAt(owner: Owner, at: Instant): Promise<number> {
    return this.reads.balanceAt(this.scope.accountOf(owner), toEpochMs(at));
  }

  /** The balance with its grants, open holds, allowances and controls. */
  async summary(owner: Owner): Promise<CreditSummary> {
    return this.reads.summary(this.scope.accountOf(owner));
  }

  /**
   * The spending limits that bind an actor, or without one those of the whole wallet. With 'all', it
   * gives every limit as it was set, where one for 'each' has nothing used.
   */
  async limits(owner: Owner, actor?: Owner | 'all' | null): Promise<SpendingLimit[]> {
    const { scope } = this;
    return this.reads.limits(
      scope.accountOf(owner),
      actor === 'all' ? actor : scope.actorOf(actor),
    );
  }

  /** The entry that an add, deduct, refund, reversal or capture stored under this idempotency key. */
  async findByKey(owner: Owner, key: string): Promise<Credit | null> {
    return findByKey(this.journal.session(this.manager, 'read'), this.scope.accountOf(owner), key);
  }

  /** Lists the owners of this wallet as they are now. It reads their accounts, not their history. */
  accounts(options?: WalletAccountsOptions): AccountList<WalletAccount> {
    return walletAccounts(this.reads.context, options);
  }

  /** The latest entries, or with `order: 'asc'` the earliest. */
  @NoSurplus(HISTORY_ADVICE, InvalidQueryException)
  async history(owner: Owner, options?: HistoryOptions): Promise<Credit[]> {
    return this.historyOf('history', owner, [], options);
  }

  /** Starts a query of the owner's entries in this wallet. */
  query(owner: Owner): EntryQuery<Credit> {
    return new EntryQuery(creditSource(this.reads.context, this.scope.accountOf(owner)));
  }

  /** Starts a query of every owner's entries in this wallet. */
  @NoSurplus('For one owner, use query().', InvalidQueryException)
  queryAll(): EntryQuery<Credit> {
    return new EntryQuery(creditSource(this.reads.context));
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
  charger(): Charger {
    return new Charger(this, this.journal, this.scope, this.manager, this.charges);
  }

  /** @internal */
  write<Result>(operation: Operation<Result>): Promise<Result> {
    return this.journal.run(operation, this.manager);
  }

  /** @internal Throws what a deduct of the least amount would. */
  requireSomethingToSpend(owner: Owner, actor?: Owner | null): Promise<void> {
    const { scope } = this;
    return this.reads.requireSomethingToSpend(scope.accountOf(owner), scope.actorOf(actor));
  }

  private on(scope: WalletScope, manager = this.manager): CreditsService {
    return new CreditsService(this.journal, this.wallets, this.charges, scope, manager);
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

const CALLS = [...WRITES, ...READS, ...HISTORIES];
traceCalls(CreditsService, 'credits', CALLS, (credits) => credits['scope'].wallet.name);

/**
 * Tells `value, options?` from `operator, value, options?`. An operator followed by `undefined` is
 * a missing value, which is refused, and not a search for the text of the operator.
 */
function toFilterAndOptions(
  key: string,
  rest: readonly unknown[],
): [MetadataFilter, HistoryOptions | undefined] {
  const [first, second, third] = rest;
  const hasOperator = isOperator(first)
    ? rest.length > 1 && (!hasFields(second) || third !== undefined)
    : second !== undefined && !hasFields(second);
  if (hasOperator && !isOperator(first ?? '=')) {
    refuse(
      `${show(first)} is not an operator. Use one of: ${OPERATORS.join(', ')}. If it is the value, follow it with { limit, order }, not ${show(second)}.`,
    );
  }
  const [options, ...surplus] = rest.slice(hasOperator ? 2 : 1);
  checkNoSurplus('byMetadata', surplus, HISTORY_ADVICE, InvalidQueryException);
  const filter = hasOperator ? { key, operator: first, value: second } : { key, value: first };
  return [filter, options as HistoryOptions | undefined];
}
