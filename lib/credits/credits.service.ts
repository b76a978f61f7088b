import type { EntityManager } from 'typeorm';
import {
  CashflowConfigurationException,
  InvalidInputException,
  InvalidQueryException,
} from '../errors';
import { checkObject, NoSurplus } from '../errors/arguments';
import { show } from '../errors/show';
import { type Account, accountOf } from '../journal/model/account';
import type { Command } from '../journal/deciding/command';
import { type Instant, toEpochMs } from '../input/instant';
import { checkManager, type Journal } from '../journal/journal';
import {
  EntryQuery,
  type MetadataFilter,
  type MetadataValue,
  type Operator,
} from '../journal/query';
import { toOrder, toPageSize } from '../journal/query/range';
import type { Owner } from '../owners/ref';
import { type Amount, toUnits } from '../money/amount';
import type { AllowanceOptions, CancelAllowanceOptions } from './allowances/allowance.types';
import { HISTORY_ADVICE, toFilterAndOptions } from './by-metadata';
import { AddCommand } from './commands/add.command';
import { CancelAllowanceCommand, SetAllowanceCommand } from './commands/allowance.command';
import { SetControlsCommand } from './commands/controls.command';
import { DeductCommand } from './commands/deduct.command';
import { HoldCommand } from './commands/hold.command';
import { RefundCommand } from './commands/refund.command';
import { ReverseCommand } from './commands/reverse.command';
import { SettleHoldCommand } from './commands/settle-hold.command';
import { TransferCommand } from './commands/transfer.command';
import type { Credit } from './credit';
import { creditSource } from './credit-source';
import type {
  Allowance,
  Controls,
  ControlsOptions,
  CreditSummary,
  Details,
  GrantDetails,
  HistoryOptions,
  Hold,
  HoldDetails,
  PartDetails,
  ShortDetails,
  TransferResult,
} from './credits.types';
import { checkDetails, partOf } from './details';
import { DEFAULT_WALLET, type Wallet, type Wallets } from './wallet';
import { WalletReads } from './wallet-reads';

const DETAILS_ADVICE = 'Pass the details in one object: { description, metadata }.';

/** Wallets of credits. A write resolves once it is committed, unless it joins a transaction. */
export class CreditsService {
  private readonly rules: Wallet;
  private readonly reads: WalletReads;

  /** @internal */
  constructor(
    private readonly journal: Journal,
    private readonly wallets: Wallets,
    walletName = DEFAULT_WALLET,
    private readonly manager?: EntityManager,
  ) {
    const rules = wallets.get(walletName);
    if (!rules) {
      throw new CashflowConfigurationException(
        `There is no wallet ${show(walletName)}. Add it to credits.wallets, or use one of: ${[...wallets.keys()].join(', ')}.`,
      );
    }
    this.rules = rules;
    this.reads = new WalletReads(journal, wallets, rules, manager);
  }

  /** The same service on a wallet of `credits.wallets`. */
  wallet(name: string): CreditsService {
    // An undefined name must not mean the default wallet.
    return new CreditsService(this.journal, this.wallets, name ?? '', this.manager);
  }

  /** The same service inside the transaction of `manager`. */
  using(manager: EntityManager): CreditsService {
    return new CreditsService(this.journal, this.wallets, this.rules.name, checkManager(manager));
  }

  /** Adds credit. With `expiresAt` or `priority`, it is a grant. */
  @NoSurplus(DETAILS_ADVICE)
  async add(owner: Owner, amount: Amount, details?: Details<GrantDetails>): Promise<Credit> {
    return this.write(new AddCommand(this.rules, this.accountOf(owner), amount, details));
  }

  /** Spends credit. If that is short, it throws `InsufficientCreditsException` by default. */
  @NoSurplus(DETAILS_ADVICE)
  async deduct(owner: Owner, amount: Amount, details?: Details<ShortDetails>): Promise<Credit> {
    return this.write(new DeductCommand(this.rules, this.accountOf(owner), amount, details));
  }

  /** Moves credit between two owners. Credit that expires still does so for the recipient. */
  @NoSurplus(DETAILS_ADVICE)
  async transfer(
    sender: Owner,
    recipient: Owner,
    amount: Amount,
    details?: Details,
  ): Promise<TransferResult> {
    const [from, to] = [this.accountOf(sender), this.accountOf(recipient)];
    return this.write(new TransferCommand(this.rules, from, to, amount, details));
  }

  /** Takes credit out of the balance until it is captured or released, or its deadline comes. */
  @NoSurplus(DETAILS_ADVICE)
  async hold(owner: Owner, amount: Amount, details?: Details<HoldDetails>): Promise<Hold> {
    return this.write(new HoldCommand(this.rules, this.accountOf(owner), amount, details));
  }

  /** Settles a hold by spending `amount`, and returns that deduct, or the release if it is zero. */
  @NoSurplus(DETAILS_ADVICE)
  async capture(
    owner: Owner,
    holdId: string,
    details?: Details<PartDetails & ShortDetails>,
  ): Promise<Credit> {
    const checked = checkDetails(details, ['amount', 'ifShort']);
    const taken = partOf(checked, (amount) => toUnits(amount, this.rules.decimals));
    return this.write(
      new SettleHoldCommand(this.rules, this.accountOf(owner), holdId, taken, checked),
    );
  }

  /** Settles a hold by giving all of it back. */
  @NoSurplus(DETAILS_ADVICE)
  async release(owner: Owner, holdId: string, details?: Details): Promise<Credit> {
    return this.write(
      new SettleHoldCommand(this.rules, this.accountOf(owner), holdId, 0n, checkDetails(details)),
    );
  }

  /** Returns `amount` of a deduct, or all that is left of it, to the grants that it came from. */
  @NoSurplus(DETAILS_ADVICE)
  async refund(owner: Owner, creditId: string, details?: Details<PartDetails>): Promise<Credit> {
    return this.write(new RefundCommand(this.rules, this.accountOf(owner), creditId, details));
  }

  /** Takes back an add or a received transfer, named by its `id` or its `transactionId`. */
  @NoSurplus(DETAILS_ADVICE)
  async reverse(
    owner: Owner,
    id: string,
    details?: Details<PartDetails & ShortDetails>,
  ): Promise<Credit> {
    const [account, session] = [this.accountOf(owner), this.journal.session(this.manager, 'write')];
    return session.write(await ReverseCommand.prepare(session, this.rules, account, id, details));
  }

  /** Starts or changes credit that is given again each period. It is safe to repeat. */
  @NoSurplus(DETAILS_ADVICE)
  async setAllowance(owner: Owner, options: AllowanceOptions): Promise<Allowance> {
    const command = new SetAllowanceCommand(this.rules, this.accountOf(owner), options);
    return (await this.write(command)) as Allowance;
  }

  /** Ends an allowance, by default at its next renewal. Null if the owner has none by that name. */
  @NoSurplus(DETAILS_ADVICE)
  async cancelAllowance(owner: Owner, options?: CancelAllowanceOptions): Promise<Allowance | null> {
    return this.write(new CancelAllowanceCommand(this.rules, this.accountOf(owner), options));
  }

  /** Changes the controls that are named, and returns all of them. */
  @NoSurplus(DETAILS_ADVICE)
  async setControls(owner: Owner, options: ControlsOptions): Promise<Controls> {
    return this.write(new SetControlsCommand(this.rules, this.accountOf(owner), options));
  }

  /** What the owner can spend now, after holds and expiry. Zero for a new owner. */
  async balance(owner: Owner): Promise<number> {
    return (await this.reads.balances([this.accountOf(owner)]))[0] as number;
  }

  /** The balances of several owners from one query, in the order given. */
  async balances(owners: readonly Owner[]): Promise<number[]> {
    if (!Array.isArray(owners))
      throw new InvalidInputException(`The owners must be an array, not ${show(owners)}.`);
    return this.reads.balances(Array.from(owners, (owner: Owner) => this.accountOf(owner)));
  }

  /** Whether the balance is at least `amount`. An overdraft does not count. */
  async has(owner: Owner, amount: Amount): Promise<boolean> {
    const units = toUnits(amount, this.rules.decimals);
    return this.reads.has(this.accountOf(owner), units);
  }

  /** The balance at an instant, including what happened at that instant. */
  async balanceAt(owner: Owner, at: Instant): Promise<number> {
    return this.reads.balanceAt(this.accountOf(owner), toEpochMs(at));
  }

  /** The balance with its grants, open holds, allowances and controls. */
  async summary(owner: Owner): Promise<CreditSummary> {
    return this.reads.summary(this.accountOf(owner));
  }

  /** The latest entries, or with `order: 'asc'` the earliest. */
  @NoSurplus(HISTORY_ADVICE, InvalidQueryException)
  async history(owner: Owner, options?: HistoryOptions): Promise<Credit[]> {
    return this.historyOf('history', owner, [], options);
  }

  /** Starts a query of the owner's entries in this wallet. */
  query(owner: Owner): EntryQuery<Credit> {
    const { journal, rules, manager } = this;
    return new EntryQuery(creditSource(journal, this.accountOf(owner), rules, manager));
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
    return this.rules.decimals;
  }

  /** @internal Throws what a deduct of the least amount would. */
  requireSomethingToSpend(owner: Owner): Promise<void> {
    return this.reads.requireSomethingToSpend(this.accountOf(owner));
  }

  private historyOf(
    method: string,
    owner: Owner,
    filters: readonly MetadataFilter[],
    options: HistoryOptions | undefined,
  ): Promise<Credit[]> {
    checkObject(method, options ?? {}, ['limit', 'order'], InvalidQueryException);
    const matches = this.query(owner).matching(filters);
    return matches.order(toOrder(options?.order)).limit(toPageSize(options?.limit)).get();
  }

  private accountOf(owner: Owner): Account {
    return accountOf(this.journal.owners.resolve(owner), this.rules.name);
  }

  private write<Result>(command: Command<Result>): Promise<Result> {
    return this.journal.write(command, this.manager);
  }
}
