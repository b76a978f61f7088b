import type { EntityManager } from 'typeorm';
import { InvalidQueryException } from '../errors';
import { NoSurplus, refuseValue, secondArgument } from '../errors/arguments';
import { checkDetails, type Details, DETAILS_ADVICE } from '../input/details';
import { type Instant, toEpochMs } from '../input/instant';
import { checkPeriod, type Period, PERIOD_ADVICE } from '../input/period';
import type { Command } from '../journal/deciding/command';
import { checkManager } from '../journal/journal';
import { type Account, accountOf, ITEMS } from '../journal/model/account';
import { balanceOf, type Head } from '../journal/model/head';
import { asId, isVersion7 } from '../journal/model/ids';
import { byTransaction } from '../journal/model/lookup';
import { type AccountList, EntryQuery } from '../journal/query';
import { toNumber } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
import { spellingsOf } from '../owners/owner-class';
import type { Owner } from '../owners/ref';
import { traceCalls } from '../telemetry/trace-calls';
import { Balance } from './balance';
import {
  type BalanceAccount,
  balanceAccounts,
  type BalanceAccountsOptions,
} from './balance-accounts';
import { type BalanceContext, checkDecimals } from './balance-context';
import type { BalanceTransaction } from './balance-transaction';
import { DropBatchCommand, type StoredBatchCommand } from './batches/stored-batch.commands';
import { MakeAvailableCommand } from './pending/make-available.command';
import { pendingAt } from './pending/pending.feature';
import { DatedMoney, type Statement } from './statement';
import { transactionSource } from './transaction-source';

/** An owner's money in one currency, in minor units. */
export interface BalanceSummary {
  /** Credits minus debits, pending or not. */
  total: number;
  /** For each reference, the most that its pending batches net to from now on, and at least zero. */
  pending: number;
  /** `total` minus `pending`. */
  available: number;
}

/** The details of a write to a saved batch, or just a description. */
export type BatchDetails = Details<{
  /** Another owner's batch then counts as unknown. `owner: undefined` is refused, lest a slip allow any. */
  owner?: Owner;
}>;

/** Payments, fees, taxes and refunds, as typed items saved in batches. Amounts are minor units. */
export class BalanceService {
  /** @internal */
  constructor(private readonly context: BalanceContext) {}

  /** The same service inside the transaction of `manager`. */
  using(manager: EntityManager): BalanceService {
    return new BalanceService({ ...this.context, manager: checkManager(manager) });
  }

  /** Starts a batch for an owner. */
  for(owner: Owner): Balance {
    return new Balance(this.context, this.accountOf(owner));
  }

  /** The owner's credits minus debits in one balance currency, now or effective at an instant. */
  async total(owner: Owner, currency: string, at?: Instant): Promise<number> {
    const { journal, manager } = this.context;
    const [account, code] = [this.accountOf(owner), toCurrencyCode(currency)];
    if (at !== undefined) {
      const money = await this.moneyFrom(account, code, toEpochMs(at) + 1);
      return toNumber(await money.opening());
    }
    const [head] = (await journal.read((it) => it.heads([account]), manager)) as [Head];
    this.checkCurrency(head, code);
    return toNumber(balanceOf(head, code));
  }

  /** The owner's opening total, each line of a period, and the closing total. It shows no metadata. */
  @NoSurplus(PERIOD_ADVICE)
  async statement(owner: Owner, currency: string, period?: Period): Promise<Statement> {
    const { fromMs, beforeMs } = checkPeriod('statement', period);
    const money = await this.moneyFrom(this.accountOf(owner), toCurrencyCode(currency), fromMs);
    return money.statement(beforeMs);
  }

  /** The owner's total in one balance currency, and how much of it is pending or available now. */
  @NoSurplus('For the total at an instant, use total().')
  async summary(owner: Owner, currency: string): Promise<BalanceSummary> {
    const { journal, manager } = this.context;
    const [account, code] = [this.accountOf(owner), toCurrencyCode(currency)];
    const head = await journal.wholeHead(account, manager);
    this.checkCurrency(head, code);
    const total = balanceOf(head, code);
    const pending = pendingAt(head, journal.nowMs()).amountIn(code);
    return {
      total: toNumber(total),
      pending: toNumber(pending),
      available: toNumber(total - pending),
    };
  }

  /** Lists the owners who have had money in a currency, as they are now. It reads no history. */
  accounts(currency: string, options?: BalanceAccountsOptions): AccountList<BalanceAccount> {
    return balanceAccounts(this.context, currency, options);
  }

  /** Starts a query of the owner's items, and of those that name it as their counter-account. */
  query(owner: Owner): EntryQuery<BalanceTransaction> {
    return new EntryQuery(transactionSource(this.context, this.accountOf(owner)));
  }

  /** Starts a query of every owner's items. One that names an owner is there for both sides. */
  @NoSurplus('For one owner, use query().', InvalidQueryException)
  queryAll(): EntryQuery<BalanceTransaction> {
    return new EntryQuery(transactionSource(this.context, undefined));
  }

  /**
   * Cancels a batch with opposite entries, and returns the number of its items: zero if it is
   * unknown or already dropped. The rules of other batches are not checked again. A `final()` batch
   * throws `FinalBatchException`.
   */
  dropBatch(batchId: string): Promise<number>;
  /** The same, with details for the cancelling entries. Pass `owner` if the id comes from a request. */
  dropBatch(batchId: string, details?: BatchDetails): Promise<number>;
  async dropBatch(...args: [batchId: string, ...rest: unknown[]]): Promise<number> {
    const details = secondArgument('dropBatch', args, DETAILS_ADVICE);
    return (await this.writeToBatch(DropBatchCommand, args[0], details)) ?? 0;
  }

  /**
   * Ends a batch's wait before its `availableAt`, as on delivery, and says whether it was still
   * pending. An unknown or dropped batch is not.
   */
  @NoSurplus(DETAILS_ADVICE)
  async makeAvailable(batchId: string, details?: BatchDetails): Promise<boolean> {
    return (await this.writeToBatch(MakeAvailableCommand, batchId, details)) ?? false;
  }

  /** Undefined if the batch is unknown, or is not that of the owner in the details. */
  private async writeToBatch<Result>(
    Write: new (...args: ConstructorParameters<typeof StoredBatchCommand>) => Command<Result>,
    batchId: string,
    given: unknown,
  ): Promise<Result | undefined> {
    const { journal, manager } = this.context;
    if (typeof batchId !== 'string') {
      refuseValue('The batch id must be what batchId() returned', batchId);
    }
    const details = checkDetails(given, ['owner']);
    // A user who was not found must not get at everyone's batches.
    const owners =
      'owner' in details.more ? spellingsOf(journal.owners.resolve(details.more.owner)) : undefined;
    const id = asId(batchId);
    const session = journal.session(manager, 'write');
    const entries = id && isVersion7(id) ? await session.readLatest(byTransaction(id)) : [];
    const first = entries.find(({ kind }) => kind === 'item');
    if (!first || owners?.every((it) => !it.equals(first.account.owner))) return undefined;
    return session.write(new Write(first, entries, this.context, details));
  }

  /** A misspelt code must not read as zero, but one that has left the options stays readable. */
  private checkCurrency(head: Head, code: string): void {
    const decimals = head.balances.get(code)?.decimals ?? decimalsOf(this.context.currencies, code);
    checkDecimals(this.context, [{ name: code, decimals }]);
  }

  private async moneyFrom(account: Account, code: string, fromMs?: number): Promise<DatedMoney> {
    const money = await DatedMoney.from(this.context, account, code, fromMs);
    this.checkCurrency(money.head, code);
    return money;
  }

  private accountOf(owner: Owner): Account {
    return accountOf(this.context.journal.owners.resolve(owner), ITEMS);
  }
}

traceCalls(BalanceService, 'balances', [
  'total',
  'summary',
  'statement',
  'dropBatch',
  'makeAvailable',
]);
