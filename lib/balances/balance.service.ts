import type { EntityManager } from 'typeorm';
import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import { type Account, accountOf, ITEMS } from '../journal/account';
import { byTransaction } from '../journal/decide';
import type { Entry } from '../journal/entry';
import { balanceOf } from '../journal/head';
import { asId } from '../journal/ids';
import { type Instant, toEpochMs } from '../journal/instant';
import { checkManager } from '../journal/journal';
import type { Owner } from '../journal/ref';
import { toNumber } from '../money/amount';
import { toCurrencyCode } from '../money/currency';
import { Balance } from './balance';
import type { BalanceContext } from './balance-context';
import { DropBatchCommand } from './drop-batch.command';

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
    if (at === undefined) {
      const [head] = await journal.read((it) => it.heads([account]), manager);
      return toNumber(head ? balanceOf(head, code) : 0n);
    }
    const atMs = toEpochMs(at);
    return toNumber(
      (await journal.read((it) => it.balanceAt(account, code, atMs), manager)).balance,
    );
  }

  /**
   * Cancels a batch with opposite entries, and returns the number of its items: zero if it is
   * unknown or already dropped. The rules of other batches are not checked again.
   */
  async dropBatch(batchId: string): Promise<number> {
    if (typeof batchId !== 'string') {
      throw new InvalidInputException(
        `The batch id must be what batchId() returned, not ${show(batchId)}.`,
      );
    }
    const id = asId(batchId);
    const entries = id ? await this.entriesOf(id) : [];
    const first = entries.find(({ kind }) => kind === 'item');
    if (!first) return 0;
    return this.context.journal.write(
      new DropBatchCommand(first, entries, this.context),
      this.context.manager,
    );
  }

  private async entriesOf(batchId: string): Promise<Entry[]> {
    const { journal, manager } = this.context;
    const read = (latest: boolean): Promise<Entry[]> =>
      journal.read((it) => it.lookup(byTransaction(batchId), latest), manager);
    const entries = await read(false);
    // The snapshot of the caller's transaction may be older than the batch.
    return entries.length > 0 ? entries : read(true);
  }

  private accountOf(owner: Owner): Account {
    return accountOf(this.context.journal.owners.resolve(owner), ITEMS);
  }
}
