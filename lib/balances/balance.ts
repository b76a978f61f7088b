import {
  BatchAlreadySavedException,
  CommitOutcomeUnknownException,
  EmptyBatchException,
  InvalidInputException,
  MissingReferenceException,
} from '../errors';
import { show } from '../errors/show';
import { type Account, referenceKeyOf } from '../journal/account';
import { newId } from '../journal/ids';
import type { Owner, Ref } from '../journal/ref';
import { toName } from '../journal/text';
import { toNumber } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
import type { BalanceContext } from './balance-context';
import { attach, type BalanceItem, type ItemClass, keyOfClass } from './balance-item';
import { BatchItems } from './batch-items';
import {
  hasAsyncRules,
  type PendingItem,
  toPending,
  validateItem,
  validateItemAsync,
} from './item-input';
import { type Line, liveItems } from './line';
import { type Batch, SaveBatchCommand } from './save-batch.command';
import { type Only, Sheet } from './sheet';

/** One batch of an owner's balance items, beside the saved items of its reference. */
export class Balance {
  private readonly seen = new BatchItems();
  private id = newId();
  private ref: Ref | null = null;
  private code: string | undefined;
  private key: string | undefined;
  private isOpen = true;
  private maybeWritten = false;
  /** Set while amounts are being worked out, so that the items' getters read the same sheet. */
  private sheet: Sheet | undefined;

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
      validateItem(item, 'early');
    });
    return this;
  }

  /** Checks every rule under the owner's lock, and stores all the unsaved items or none. */
  async save(): Promise<this> {
    this.requireOpen();
    if (this.seen.unsaved.length === 0) throw new EmptyBatchException();
    this.isOpen = false;
    try {
      for (const item of this.seen.unsaved.filter(hasAsyncRules)) await validateItemAsync(item);
      const { id, lines } = await this.context.journal.write(this.command(), this.context.manager);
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
    const value = referenceKeyOf(this.account, ref);
    const entries = await context.journal.read(
      (it) => it.lookup({ field: 'referenceKey', value }),
      context.manager,
    );
    if (this.ref !== ref) return this.get();
    this.seen.load(liveItems(entries), true);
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
    return this.sheet?.savedItems() ?? this.seen.saved.map(({ item }) => item);
  }

  /** The items that `save()` would store. */
  unsaved(): BalanceItem[] {
    return [...this.seen.unsaved];
  }

  /** Whether there is such an item, saved or not. */
  has(item: ItemClass | string): boolean {
    const key = keyOfClass(item);
    return this.sheet ? this.sheet.count(key) > 0 : this.seen.has(key);
  }

  /** The sum of such items, in their own currency. With `only`, none makes zero. */
  amountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.answer((sheet) => sheet.sum(keyOfClass(item), toOnly(only), 'own'));
  }

  /** Like `amountOf`, in the balance's currency. */
  convertedAmountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.answer((sheet) => sheet.sum(keyOfClass(item), toOnly(only), 'balance'));
  }

  /** The credits minus the debits of `items()`, in the balance's currency. */
  net(): number {
    return this.answer((sheet) => sheet.net());
  }

  private requireOpen(): void {
    if (!this.isOpen) throw new BatchAlreadySavedException(this.id);
  }

  private pending(): PendingItem[] {
    return this.seen.unsaved.map((item) => toPending(item, this.context.journal.owners));
  }

  private command(): SaveBatchCommand {
    const { id, account, ref: reference, key: idempotencyKey, maybeWritten } = this;
    const pending = this.pending();
    const against: Batch['against'] = (saved, work, currency) =>
      this.withSheet(saved, pending, work, currency);
    return new SaveBatchCommand(
      { id, account, reference, idempotencyKey, maybeWritten, pending, against },
      this.context,
    );
  }

  private answer(work: (sheet: Sheet) => bigint): number {
    if (this.sheet) return toNumber(work(this.sheet));
    return toNumber(
      this.withSheet(
        this.seen.saved.map(({ line }) => line),
        this.pending(),
        work,
      ),
    );
  }

  private withSheet<Result>(
    saved: readonly Line[],
    pending: readonly PendingItem[],
    work: (sheet: Sheet) => Result,
    currency?: string,
  ): Result {
    // An item may have been inserted into another balance since.
    for (const { item } of pending) attach(item, this);
    this.sheet = new Sheet({
      saved,
      pending,
      currency: this.code ?? currency,
      currencies: this.context.currencies,
    });
    try {
      return work(this.sheet);
    } finally {
      this.sheet = undefined;
    }
  }
}

function toOnly(only: unknown): Only {
  if (only === undefined || only === 'saved' || only === 'unsaved') return only;
  throw new InvalidInputException(`Expected 'saved', 'unsaved' or nothing, not ${show(only)}.`);
}
