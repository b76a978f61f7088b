import { AsyncResource } from 'node:async_hooks';
import {
  BatchAlreadySavedException,
  CommitOutcomeUnknownException,
  EmptyBatchException,
  InvalidInputException,
  MissingReferenceException,
} from '../errors';
import { show } from '../errors/show';
import type { Account } from '../journal/model/account';
import { type Entry, unitsOf } from '../journal/model/entry';
import { newId } from '../journal/model/ids';
import type { Session } from '../journal/journal';
import type { Owner, Ref } from '../owners/ref';
import { type Instant, toEpochMs } from '../input/instant';
import { toName } from '../input/text';
import { type Amount, toNumber, toSignedUnits } from '../money/amount';
import { decimalsOf, toCurrencyCode } from '../money/currency';
import { type BalanceContext, checkDecimals } from './balance-context';
import {
  attach,
  Balance,
  type BalanceItem,
  type BalanceWork,
  type ItemClass,
  keyOfClass,
} from './balance';
import { BatchItems } from './batch-items';
import { isDerived, toPending } from './item-input';
import type { UnsavedItem } from './pending-item';
import { validateAlone, validateAsync } from './item-validation';
import { type Line, liveItems, toLine } from './line';
import { type Batch, SaveBatchCommand } from './save-batch.command';
import { entriesOn, findReference } from './stored-reference';
import { type Only, BatchCalculator } from './batch-calculator';
import { GetterScope } from './getter-scope';
import { markReplayed, wasReplayed } from '../journal/replayed';

/** The state and the work behind one `Balance`, whose methods say what each of these does. */
export class OpenBatch implements BalanceWork {
  readonly balance: Balance = new Balance(this);
  private readonly seen = new BatchItems();
  private id = newId();
  private ref: Ref | null = null;
  private code: string | undefined;
  private key: string | undefined;
  private minimum: bigint | undefined;
  private availableAtMs: number | undefined;
  private isOpen = true;
  private maybeWritten = false;
  private readonly scope = new GetterScope();

  constructor(
    private readonly context: BalanceContext,
    private readonly account: Account,
  ) {}

  reference(owner: Owner): void {
    const ref = this.context.journal.owners.resolve(owner);
    if (this.ref?.equals(ref)) return;
    this.requireOpen();
    this.ref = ref;
    this.seen.load([], false);
  }

  currency(code: string): void {
    this.requireOpen();
    decimalsOf(this.context.currencies, toCurrencyCode(code));
    this.code = toCurrencyCode(code);
  }

  idempotencyKey(key: string): void {
    this.requireOpen();
    this.key = toName(key, 'idempotency key');
  }

  minimumBalance(amount: Amount): void {
    this.requireOpen();
    this.minimum = toSignedUnits(amount, 0, 'minimum balance');
  }

  availableAt(at: Instant): void {
    this.requireOpen();
    this.availableAtMs = toEpochMs(at, 'availableAt');
  }

  insert(...items: BalanceItem[]): void {
    this.requireOpen();
    // A post may repeat under a key of its own, and its earlier steps may save what the items need.
    const leavesChecksToSave = this.key !== undefined || this.context.journal.isBuildingPost;
    this.seen.insert(items, leavesChecksToSave, (item) => {
      attach(item, this.balance);
      validateAlone(item, this.scope);
    });
  }

  async save(): Promise<void> {
    await this.store(() => this.context.journal.session(this.context.manager, 'write'));
  }

  async saveIn(post: Session): Promise<void> {
    const { journal, manager } = this.context;
    const isElsewhere = manager && journal.store.join(manager, 'write') !== post.transaction;
    if (journal === post.journal && !isElsewhere) return this.store(() => post);
    throw new InvalidInputException(
      'The batch belongs to another transaction or ledger than the post. After balances.using(manager), call ledger.using(manager).post().',
    );
  }

  async get(): Promise<void> {
    const { ref, context } = this;
    if (!ref) throw new MissingReferenceException('get()');
    const entries = await this.load(context.journal.session(context.manager, 'read'));
    if (this.ref !== ref) return this.get();
    checkDecimals(context, entries.flatMap(unitsOf));
    this.seen.load(entries, true);
    for (const { item } of this.seen.saved) attach(item, this.balance);
  }

  fresh(): Balance {
    const next = new OpenBatch(this.context, this.account);
    next.ref = this.ref;
    next.code = this.code;
    next.minimum = this.minimum;
    return next.balance;
  }

  batchId(): string {
    return this.id;
  }

  items(): BalanceItem[] {
    return [...this.saved(), ...this.unsaved()];
  }

  saved(): BalanceItem[] {
    return this.scope.calculator?.savedItems() ?? this.seen.saved.map(({ item }) => item);
  }

  unsaved(): BalanceItem[] {
    return [...this.seen.unsaved];
  }

  has(item: ItemClass | string): boolean {
    const key = keyOfClass(item);
    const { calculator } = this.scope;
    return calculator ? calculator.count(key) > 0 : this.seen.has(key);
  }

  amountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.answer((calculator) => calculator.sum(keyOfClass(item), toOnly(only), 'own'));
  }

  convertedAmountOf(item: ItemClass | string, only?: 'saved' | 'unsaved'): number {
    return this.answer((calculator) => calculator.sum(keyOfClass(item), toOnly(only), 'balance'));
  }

  net(): number {
    return this.answer((calculator) => calculator.net());
  }

  private requireOpen(): void {
    if (!this.isOpen) throw new BatchAlreadySavedException(this.id);
  }

  private async store(open: () => Session): Promise<void> {
    this.requireOpen();
    if (this.seen.unsaved.length === 0) throw new EmptyBatchException();
    this.isOpen = false;
    try {
      const session = open();
      const saved = await session.write(await this.command(session));
      const { id, lines } = saved;
      if (wasReplayed(saved)) markReplayed(this.balance);
      this.id = id;
      this.seen.markSaved(id, lines);
    } catch (error) {
      this.isOpen = true;
      this.maybeWritten ||= error instanceof CommitOutcomeUnknownException;
      throw error;
    }
  }

  private async load(session: Session): Promise<Entry[]> {
    if (!this.ref) return [];
    const { reference, elsewhere } = await findReference(session, this.account, this.ref);
    return [...liveItems(await entriesOn(session, this.account, reference)), ...elsewhere];
  }

  /** What the reference will hold when the batch is decided, if nobody else writes to it first. */
  private async linesBefore(session: Session): Promise<Line[]> {
    const lines = (await this.load(session)).map(toLine);
    for (const step of (this.ref && (await session.stepsBefore?.())) ?? []) {
      if (step instanceof SaveBatchCommand && step.isOn(this.account, this.ref)) {
        lines.push(...step.linesAfter(lines));
      }
    }
    return lines;
  }

  private pending(): UnsavedItem[] {
    return this.seen.unsaved.map((item) => {
      // It may have been inserted into another balance since.
      attach(item, this.balance);
      return toPending(item, this.context.journal.owners, this.scope);
    });
  }

  private async command(session: Session): Promise<SaveBatchCommand> {
    const { id, account, ref, key: idempotencyKey, maybeWritten, minimum, availableAtMs } = this;
    const pending = this.pending();
    // A shared commit runs in the async context of another caller, which no getter may see.
    const caller = new AsyncResource('CashflowBatch');
    const against: Batch['against'] = (saved, work, { currency, onAsk } = {}) =>
      caller.runInAsyncScope(() => {
        for (const { item } of pending) attach(item, this.balance);
        return this.scope.on(this.calculatorOf(saved, pending, currency), work, onAsk);
      });
    const invalid = await validateAsync(this.seen.unsaved, this.scope, async (work) =>
      against(await this.linesBefore(session), work),
    ).then(
      () => undefined,
      (error: unknown) => ({ error }),
    );
    const stored = ref && (await findReference(session, account, ref));
    const elsewhere = stored?.elsewhere.map(toLine) ?? [];
    const againstAll: Batch['against'] = (saved, ...rest) =>
      against([...saved, ...elsewhere], ...rest);
    const batch = {
      id,
      account,
      reference: stored?.reference ?? null,
      idempotencyKey,
      maybeWritten,
      minimum,
      availableAtMs,
      pending,
      isDerived: pending.some((it) => isDerived(it, this.scope)),
      invalid,
      against: againstAll,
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
    pending: readonly UnsavedItem[],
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
