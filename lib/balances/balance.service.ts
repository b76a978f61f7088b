import type { EntityManager } from 'typeorm';
import { InvalidQueryException } from '../errors';
import { NoSurplus, refuseValue } from '../errors/arguments';
import { checkDetails, type Details, DETAILS_ADVICE } from '../input/details';
import { type Instant, toEpochMs } from '../input/instant';
import { checkManager, type Session } from '../journal/journal';
import { type Account, accountOf, ITEMS } from '../journal/model/account';
import type { Entry } from '../journal/model/entry';
import { balanceOf, type Head } from '../journal/model/head';
import { asId, isVersion7 } from '../journal/model/ids';
import { byTransaction } from '../journal/model/lookup';
import { type AccountList, EntryQuery } from '../journal/query';
import { toNumber } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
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
import { DropBatchCommand } from './batches/stored-batch.commands';
import { MakeAvailableCommand } from './pending/make-available.command';
import { pendingAt } from './pending/pending.feature';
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

  /** The owner's credits minus debits in one balance currency, now or at an instant. */
  async total(owner: Owner, currency: string, at?: Instant): Promise<number> {
    const { journal, manager } = this.context;
    const [account, code] = [this.accountOf(owner), toCurrencyCode(currency)];
    const atMs = at === undefined ? undefined : toEpochMs(at);
    const { head, balance } =
      atMs === undefined
        ? await this.latestBalance(account, code)
        : await journal.read((it) => it.balanceAt(account, code, atMs), manager);
    this.checkCurrency(head, code);
    return toNumber(balance);
  }

  /** The owner's total in one balance currency, and how much of it is pending or available now. */
  @NoSurplus('For the total at an instant, use total().')
  async summary(owner: Owner, currency: string): Promise<BalanceSummary> {
    const { journal, manager } = this.context;
    const [account, code] = [this.accountOf(owner), toCurrencyCode(currency)];
    const head = await journal.wholeHead(account, manager);
    this.checkCurrency(head, code);
    const [total, pending] = [
      balanceOf(head, code),
      pendingAt(head, journal.nowMs()).amountIn(code),
    ];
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
   * unknown or already dropped. The rules of other batches are not checked again.
   */
  async dropBatch(batchId: string): Promise<number> {
    const { session, first, entries } = await this.findBatch(batchId);
    return first ? session.write(new DropBatchCommand(first, entries, this.context)) : 0;
  }

  /**
   * Ends a batch's wait before its `availableAt`, as on delivery, and says whether it was still
   * pending. An unknown or dropped batch is not.
   */
  @NoSurplus(DETAILS_ADVICE)
  async makeAvailable(batchId: string, details?: Details): Promise<boolean> {
    const checked = checkDetails(details);
    const { session, first, entries } = await this.findBatch(batchId);
    if (!first) return false;
    return session.write(new MakeAvailableCommand(first, entries, this.context, checked));
  }

  private async findBatch(
    batchId: string,
  ): Promise<{ session: Session; first: Entry | undefined; entries: Entry[] }> {
    if (typeof batchId !== 'string') {
      refuseValue('The batch id must be what batchId() returned', batchId);
    }
    const id = asId(batchId);
    const session = this.context.journal.session(this.context.manager, 'write');
    const entries = id && isVersion7(id) ? await session.readLatest(byTransaction(id)) : [];
    return { session, first: entries.find(({ kind }) => kind === 'item'), entries };
  }

  /** A misspelt code must not read as zero, but one that has left the options stays readable. */
  private checkCurrency(head: Head, code: string): void {
    const decimals = head.balances.get(code)?.decimals ?? decimalsOf(this.context.currencies, code);
    checkDecimals(this.context, [{ name: code, decimals }]);
  }

  private async latestBalance(
    account: Account,
    currency: string,
  ): Promise<{ head: Head; balance: bigint }> {
    const { journal, manager } = this.context;
    const [head] = (await journal.read((it) => it.heads([account]), manager)) as [Head];
    return { head, balance: balanceOf(head, currency) };
  }

  private accountOf(owner: Owner): Account {
    return accountOf(this.context.journal.owners.resolve(owner), ITEMS);
  }
}

traceCalls(BalanceService, 'balances', ['total', 'summary', 'dropBatch', 'makeAvailable']);
