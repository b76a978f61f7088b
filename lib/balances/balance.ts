import { AsyncResource } from 'node:async_hooks';
import {
  BatchAlreadySavedException,
  CommitOutcomeUnknownException,
  EmptyBatchException,
  InvalidInputException,
  MissingReferenceException,
} from '../errors';
import { show } from '../errors/show';
import { type Account, referenceKeyOf } from '../journal/model/account';
import type { Entry } from '../journal/model/entry';
import { newId } from '../journal/model/ids';
import type { Session } from '../journal/journal';
import type { Owner, Ref } from '../owners/ref';
import { toName } from '../input/text';
import { toNumber } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
import type { BalanceContext } from './balance-context';
import { attach, type BalanceItem, type ItemClass, keyOfClass } from './balance-item';
import { BatchItems } from './batch-items';
import { type PendingItem, toPending } from './item-input';
import { validateAlone, validateAsync } from './item-validation';
import { type Line, liveItems, toLine } from './line';
import { type Batch, SaveBatchCommand } from './save-batch.command';
import { type Only, BatchCalculator } from './batch-calculator';
import { GetterScope } from './getter-scope';

/** One batch of an owner's balance items, beside the saved items of its reference. */
export class Balance {
  private readonly seen = new BatchItems();
  private id = newId();
  private ref: Ref | null = null;
  private code: string | undefined;
  private key: string | undefined;
  private isOpen = true;
  private maybeWritten = false;
  private readonly scope = new GetterScope();

  /** @internal */
  constructor(
    private readonly context: BalanceContext,
    private readonly account: Account,
  ) {}

  /** Ties the batch to an order or the like. Rules and derived amounts span a reference. */
  reference(owner: Owner): this {
    const ref = this.context.journal.owners.resolve(owner);
    if (this.ref?.equals(ref)) return this;
    this.requireOpen();
    this.ref = ref;
    this.seen.load([], false);
    return this;
  }

  /** Sets the currency that the items are converted to. */
  currency(code: string): this {
    this.requireOpen();
    decimalsOf(this.context.currencies, toCurrencyCode(code));
    this.code = toCurrencyCode(code);
    return this;
  }

  /** Makes `save()` safe to repeat: the same batch under the same key is stored once. */
  idempotencyKey(key: string): this {
    this.requireOpen();
    this.key = toName(key, 'idempotency key');
    return this;
  }

  /** Validates the items and adds them to the batch, all or none. */
  insert(...items: BalanceItem[]): this {
    this.requireOpen();
    this.seen.insert(items, this.key !== undefined, (item) => {
      attach(item, this);
      validateAlone(item, this.scope);
    });
    return this;
  }

  /** Checks every rule under the owner's lock, and stores all the unsaved items or none. */
  async save(): Promise<this> {
    this.requireOpen();
    if (this.seen.unsaved.length === 0) throw new EmptyBatchException();
    this.isOpen = false;
    try {
      const session = this.context.journal.session(this.context.manager, 'write');
      const { id, lines } = await session.write(await this.command(session));
      this.id = id;
      this.seen.markSaved(id, lines);
      return this;
    } catch (error) {
      this.isOpen = true;
      this.maybeWritten ||= error instanceof CommitOutcomeUnknownException;
      throw error;
    }
  }

  /** Loads the saved items of the reference. */
  async get(): Promise<this> {
    const { ref, context } = this;
    if (!ref) throw new MissingReferenceException('get()');
    const entries = await this.load(context.journal.session(context.manager, 'read'));
    if (this.ref !== ref) return this.get();
    this.seen.load(entries, true);
    for (const { item } of this.seen.saved) attach(item, this);
    return this;
  }

  /** An empty batch for the same owner, reference and currency. */
  fresh(): Balance {
    const next = new Balance(this.context, this.account);
    next.ref = this.ref;
    next.code = this.code;
    return next;
  }

  /** After a repeated `save()`, this is the id of the first. */
  batchId(): string {
    return this.id;
  }

  /** The saved items, then the unsaved ones. */
  items(): BalanceItem[] {
    return [...this.saved(), ...this.unsaved()];
  }

  /** The items that `get()` loaded or `save()` stored. */
  saved(): BalanceItem[] {
    return this.scope.calculator?.savedItems() ?? this.seen.saved.map(({ item }) => item);
  }

  /** The items that `save()` would store. */
  unsaved(): BalanceItem[] {
    return [...this.seen.unsaved];
  }

  /** Whether there is such an item, saved or not. */
  has(item: ItemClass | string): boolean {
    const key = keyOfClass(item);
    const { calculator } = this.scope;
    return calculator ? calculator.count(key) > 0 : this.seen.has(key);
  }

  /** The sum of such items, in their own currency. With `only`, none makes zero. */
  amountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.answer((calculator) => calculator.sum(keyOfClass(item), toOnly(only), 'own'));
  }

  /** Like `amountOf`, in the balance's currency. */
  convertedAmountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.answer((calculator) => calculator.sum(keyOfClass(item), toOnly(only), 'balance'));
  }

  /** The credits minus the debits of `items()`, in the balance's currency. */
  net(): number {
    return this.answer((calculator) => calculator.net());
  }

  private requireOpen(): void {
    if (!this.isOpen) throw new BatchAlreadySavedException(this.id);
  }

  private async load(session: Session): Promise<Entry[]> {
    if (!this.ref) return [];
    const value = referenceKeyOf(this.account, this.ref);
    return liveItems(await session.read((it) => it.lookup({ field: 'referenceKey', value })));
  }

  private pending(): PendingItem[] {
    return this.seen.unsaved.map((item) => {
      // It may have been inserted into another balance since.
      attach(item, this);
      return toPending(item, this.context.journal.owners, this.scope);
    });
  }

  private async command(session: Session): Promise<SaveBatchCommand> {
    const { id, account, ref: reference, key: idempotencyKey, maybeWritten } = this;
    const pending = this.pending();
    // A shared commit runs in the async context of another caller, which no getter may see.
    const caller = new AsyncResource('CashflowBatch');
    const against: Batch['against'] = (saved, work, currency) =>
      caller.runInAsyncScope(() => {
        for (const { item } of pending) attach(item, this);
        return this.scope.on(this.calculatorOf(saved, pending, currency), work);
      });
    const invalid = await validateAsync(this.seen.unsaved, this.scope, async (work) =>
      against((await this.load(session)).map(toLine), work),
    ).then(
      () => undefined,
      (error: unknown) => ({ error }),
    );
    const batch = {
      id,
      account,
      reference,
      idempotencyKey,
      maybeWritten,
      pending,
      invalid,
      against,
    };
    return new SaveBatchCommand(batch, this.context);
  }

  private answer(work: (calculator: BatchCalculator) => bigint): number {
    const calculator =
      this.scope.calculator ??
      this.calculatorOf(
        this.seen.saved.map(({ line }) => line),
        this.pending(),
      );
    return toNumber(this.scope.on(calculator, work));
  }

  private calculatorOf(
    saved: readonly Line[],
    pending: readonly PendingItem[],
    currency?: string,
  ): BatchCalculator {
    return new BatchCalculator({
      saved,
      pending,
      currency: this.code ?? currency,
      currencies: this.context.currencies,
    });
  }
}

function toOnly(only: unknown): Only {
  if (only === undefined || only === 'saved' || only === 'unsaved') return only;
  throw new InvalidInputException(`Expected 'saved', 'unsaved' or nothing, not ${show(only)}.`);
}
