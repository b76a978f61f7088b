import { InvalidInputException } from '../errors';
import { refuseValue } from '../errors/arguments';
import { type Instant, toEpochMs } from '../input/instant';
import { toDescription, toName } from '../input/text';
import type { Journal } from '../journal/journal';
import type { Account } from '../journal/model/account';
import { toActor } from '../journal/model/entry';
import type { Operation } from '../journal/operation';
import type { CallerTransaction } from '../journal/ports/journal-store';
import { type Amount, toSignedUnits } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
import type { Owner } from '../owners/ref';
import { traceCalls } from '../telemetry/trace-calls';
import type { BalanceContext } from './balance-context';
import type { Only } from './batches/batch-calculator';
import { OpenBatch, SaveBatchOperation } from './batches/open-batch';
import { attach, type BalanceItem, type ItemClass, keyOfClass } from './items/balance-item';
import { validateAlone } from './items/item-validation';
import { type EffectiveOptions, toEffectiveDate } from './periods/effective-date';

/** One batch of an owner's balance items, beside the saved items of its reference. */
export class Balance {
  declare private readonly batch: OpenBatch;

  /** @internal */
  constructor(context: BalanceContext, account: Account) {
    const batch = new OpenBatch(context, account, (item) => attach(item, this));
    // Not enumerable, or a serialiser or a log would follow it to the data source and its password.
    Object.defineProperty(this, 'batch', { value: batch });
  }

  /** Ties the batch to an order or the like. Rules and derived amounts span a reference. */
  reference(owner: Owner): this {
    const { batch } = this;
    const ref = batch.context.journal.owners.resolve(owner);
    if (batch.ref?.equals(ref)) return this;
    batch.requireOpen();
    batch.ref = ref;
    batch.items.load([], false);
    return this;
  }

  /** Sets the currency that the items are converted to. */
  currency(code: string): this {
    this.batch.requireOpen();
    decimalsOf(this.batch.context.currencies, toCurrencyCode(code));
    this.batch.currency = toCurrencyCode(code);
    return this;
  }

  /** Makes `save()` safe to repeat: the same batch under the same key is stored once. */
  idempotencyKey(key: string): this {
    this.batch.requireOpen();
    this.batch.idempotencyKey = toName(key, 'idempotency key');
    return this;
  }

  /** Records the member, API key or employee on whose word the batch is saved. */
  actor(owner: Owner | null): this {
    this.batch.requireOpen();
    this.batch.actor = toActor(this.batch.context.journal.owners, owner);
    return this;
  }

  /** Describes each item of the batch, in up to 2,000 characters. */
  description(text: string | null): this {
    this.batch.requireOpen();
    this.batch.description = toDescription(text);
    return this;
  }

  /**
   * Makes `save()` throw `InsufficientFundsException` if the batch would leave the owner less than
   * this available in its currency. It is in minor units, and may be negative. Such a batch is a
   * payout, so a frozen owner's throws `WalletFrozenException`.
   */
  minimumBalance(amount: Amount): this {
    this.batch.requireOpen();
    this.batch.minimum = toSignedUnits(amount, 0, 'minimum balance');
    return this;
  }

  /**
   * Makes `save()` throw `MaximumBalanceException` if the batch would leave the owner's total in its
   * currency above this, pending or not. It is in minor units, and may be negative.
   */
  maximumBalance(amount: Amount): this {
    this.batch.requireOpen();
    this.batch.maximum = toSignedUnits(amount, 0, 'maximum balance');
    return this;
  }

  /**
   * Books the batch for an earlier date, by which totals and reports then go. `save()` throws if that
   * is in the future, and `PeriodClosedException` if it is in a closed period.
   */
  effectiveAt(at: Instant, options?: EffectiveOptions): this {
    this.batch.requireOpen();
    this.batch.effective = toEffectiveDate(at, options);
    return this;
  }

  /**
   * Keeps the batch pending until then, also for an owner who is its counter-account. Once a write
   * has found that time to have come, the batch stays available even if the clock goes back.
   */
  availableAt(at: Instant): this {
    this.batch.requireOpen();
    this.batch.availableAtMs = toEpochMs(at, 'availableAt');
    return this;
  }

  /**
   * Makes `dropBatch` throw `FinalBatchException` for this batch. Use it for money that leaves your
   * hands, such as a payout, which a drop would give back without stopping it.
   */
  final(): this {
    this.batch.requireOpen();
    this.batch.final = true;
    return this;
  }

  /** Validates the items and adds them to the batch, all or none. */
  insert(...items: BalanceItem[]): this {
    const { batch } = this;
    batch.requireOpen();
    // A post may repeat under a key of its own, and its earlier steps may save what the items need.
    const mayRepeat = batch.idempotencyKey !== undefined || batch.context.journal.isCollecting;
    batch.items.insert(items, mayRepeat, (item) => {
      attach(item, this);
      validateAlone(item, batch.scope);
    });
    return this;
  }

  /** Checks every rule under the owner's lock, and stores all the unsaved items or none. */
  async save(): Promise<this> {
    const { journal, manager } = this.batch.context;
    return journal.run(new SaveBatchOperation(this.batch, this), manager);
  }

  /** @internal The operation of `save()`, for a post on this journal and in this transaction. */
  saveOperation(on: Journal, transaction: CallerTransaction | undefined): Operation {
    const { journal, manager } = this.batch.context;
    const isElsewhere = manager && journal.store.join(manager, 'write') !== transaction;
    if (journal === on && !isElsewhere) return new SaveBatchOperation(this.batch, this);
    throw new InvalidInputException(
      'The batch belongs to another transaction or ledger than the post. After balances.using(manager), call ledger.using(manager).post().',
    );
  }

  /** Loads the saved items of the reference. */
  async get(): Promise<this> {
    await this.batch.loadSaved();
    return this;
  }

  /** An empty batch for the same owner, reference, currency, and minimum and maximum balance. */
  fresh(): Balance {
    const { context, account, ref, currency, minimum, maximum } = this.batch;
    const next = new Balance(context, account);
    Object.assign(next.batch, { ref, currency, minimum, maximum });
    return next;
  }

  /** After a repeated `save()`, this is the id of the first. */
  batchId(): string {
    return this.batch.id;
  }

  /** What a route answers that returns the result of `save()`. It tells nothing of the items. */
  toJSON(): { batchId: string } {
    return { batchId: this.batchId() };
  }

  /** The saved items, then the unsaved ones. */
  items(): BalanceItem[] {
    return [...this.saved(), ...this.unsaved()];
  }

  /** The items that `get()` loaded or `save()` stored. */
  saved(): BalanceItem[] {
    const { scope, items } = this.batch;
    return scope.calculator?.savedItems() ?? items.saved.map(({ item }) => item);
  }

  /** The items that `save()` would store. */
  unsaved(): BalanceItem[] {
    return [...this.batch.items.unsaved];
  }

  /** Whether there is such an item, saved or not. */
  has(item: ItemClass | string): boolean {
    const key = keyOfClass(item);
    const { calculator } = this.batch.scope;
    return calculator ? calculator.count(key) > 0 : this.batch.items.has(key);
  }

  /**
   * The sum of such items, in their own currency, which they must share. If there is none it
   * throws, unless `only` is given, which makes the sum zero.
   */
  amountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.batch.calculate((it) => it.sum(keyOfClass(item), toOnly(only), 'own'));
  }

  /** Like `amountOf`, in the balance's currency. */
  convertedAmountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.batch.calculate((it) => it.sum(keyOfClass(item), toOnly(only), 'balance'));
  }

  /** The credits minus the debits of `items()`, in the balance's currency. */
  net(): number {
    return this.batch.calculate((it) => it.net());
  }
}

traceCalls(Balance, 'batch', ['save', 'get']);

function toOnly(only: unknown): Only {
  if (only === undefined || only === 'saved' || only === 'unsaved') return only;
  refuseValue("Expected 'saved', 'unsaved' or nothing", only);
}
