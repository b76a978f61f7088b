import { AsyncResource } from 'node:async_hooks';
import {
  BatchAlreadySavedException,
  CommitOutcomeUnknownException,
  EmptyBatchException,
  MissingReferenceException,
} from '../../errors';
import type { Command } from '../../journal/deciding/command';
import { type Account, referenceKeyOf } from '../../journal/model/account';
import { type Actor, type Entry, unitsOf } from '../../journal/model/entry';
import { newId } from '../../journal/model/ids';
import type { Operation, Reads } from '../../journal/operation';
import { toNumber } from '../../money/amount';
import { spellingsOf } from '../../owners/owner-class';
import type { Ref } from '../../owners/ref';
import { type BalanceContext, checkDecimals } from '../balance-context';
import type { BalanceItem } from '../items/balance-item';
import { validateAsync } from '../items/item-validation';
import { type Line, liveItems, toLine } from '../items/line';
import { GetterScope, isDerived, toUnsaved, type UnsavedItem } from '../items/unsaved-item';
import type { EffectiveDate } from '../periods/effective-date';
import { BatchCalculator } from './batch-calculator';
import { BatchItems } from './batch-items';
import { type Batch, SaveBatchCommand, type SavedBatch } from './save-batch.command';

/** The state behind one `Balance`. */
export class OpenBatch {
  readonly items = new BatchItems();
  readonly scope = new GetterScope<BatchCalculator>();
  id = newId();
  ref: Ref | null = null;
  currency: string | undefined;
  idempotencyKey: string | undefined;
  actor: Actor | undefined;
  description: string | null = null;
  minimum: bigint | undefined;
  maximum: bigint | undefined;
  effective: EffectiveDate | undefined;
  availableAtMs: number | undefined;
  final: true | undefined;
  /** False while it is being saved, and once it is. */
  isOpen = true;
  /** An earlier `save()` ended without an answer. */
  maybeWritten = false;

  /** @param attach Makes an item's `this.balance` answer from this batch. */
  constructor(
    readonly context: BalanceContext,
    readonly account: Account,
    readonly attach: (item: BalanceItem) => void,
  ) {}

  requireOpen(): void {
    if (!this.isOpen) throw new BatchAlreadySavedException(this.id);
  }

  async loadSaved(): Promise<void> {
    const { ref, context } = this;
    if (!ref) throw new MissingReferenceException('get()');
    const entries = await this.readSaved(context.journal.session(context.manager, 'read'));
    if (this.ref !== ref) return this.loadSaved();
    checkDecimals(context, entries.flatMap(unitsOf));
    this.items.load(entries, true);
    for (const { item } of this.items.saved) this.attach(item);
  }

  async readSaved(reads: Reads): Promise<Entry[]> {
    if (!this.ref) return [];
    const { reference, elsewhere } = await findReference(reads, this.account, this.ref);
    return [...liveItems(await entriesOn(reads, this.account, reference)), ...elsewhere];
  }

  unsavedItems(): UnsavedItem[] {
    return this.items.unsaved.map((item) => {
      // It may have been inserted into another balance since.
      this.attach(item);
      return toUnsaved(item, this.context.journal.owners, this.scope);
    });
  }

  /** Inside an item's getter, it answers from the calculator that is working that item out. */
  calculate(work: (calculator: BatchCalculator) => bigint): number {
    const saved = (): Line[] => this.items.saved.map(({ line }) => line);
    const calculator = this.scope.calculator ?? this.calculatorOf(saved(), this.unsavedItems());
    return toNumber(this.scope.on(calculator, work));
  }

  calculatorOf(
    saved: readonly Line[],
    unsaved: readonly UnsavedItem[],
    otherwise?: string,
  ): BatchCalculator {
    const currency = this.currency ?? otherwise;
    return new BatchCalculator({ saved, unsaved, currency, currencies: this.context.currencies });
  }
}

/** Saves a batch. Making the operation closes the batch, and only a failure opens it again. */
export class SaveBatchOperation<Result> implements Operation<Result, SavedBatch> {
  private readonly unsaved: readonly UnsavedItem[];
  /** A shared commit runs in the async context of another caller, which no getter may see. */
  private readonly caller = new AsyncResource('CashflowBatch');

  constructor(
    private readonly batch: OpenBatch,
    private readonly result: Result,
  ) {
    batch.requireOpen();
    if (batch.items.unsaved.length === 0) throw new EmptyBatchException();
    this.unsaved = batch.unsavedItems();
    batch.isOpen = false;
  }

  async prepare(reads: Reads, earlier?: () => Promise<Command[]>): Promise<SaveBatchCommand> {
    const { batch, unsaved } = this;
    const { id, account, ref, idempotencyKey, maybeWritten, minimum, availableAtMs, scope } = batch;
    // A later step of the same post may have the same item.
    for (const { item } of unsaved) batch.attach(item);
    const invalid = await validateAsync(batch.items.unsaved, scope, async (work) =>
      this.against(await this.linesBefore(reads, earlier), work),
    ).then(
      () => undefined,
      (error: unknown) => ({ error }),
    );
    const stored = ref && (await findReference(reads, account, ref));
    const elsewhere = stored?.elsewhere.map(toLine) ?? [];
    const prepared: Batch = {
      id,
      account,
      reference: stored?.reference ?? null,
      idempotencyKey,
      maybeWritten,
      actor: batch.actor,
      description: batch.description,
      minimum,
      maximum: batch.maximum,
      effective: batch.effective,
      availableAtMs,
      final: batch.final,
      unsaved,
      isDerived: unsaved.some((it) => isDerived(it, scope)),
      invalid,
      against: (saved, ...rest) => this.against([...saved, ...elsewhere], ...rest),
    };
    return new SaveBatchCommand(prepared, batch.context);
  }

  finish({ id, lines }: SavedBatch): Result {
    this.batch.id = id;
    this.batch.items.markSaved(id, lines);
    return this.result;
  }

  abandon(error: unknown): void {
    this.batch.isOpen = true;
    this.batch.maybeWritten ||= error instanceof CommitOutcomeUnknownException;
  }

  private readonly against: Batch['against'] = (saved, work, { currency, onAsk } = {}) =>
    this.caller.runInAsyncScope(() => {
      const { batch, unsaved } = this;
      for (const { item } of unsaved) batch.attach(item);
      return batch.scope.on(batch.calculatorOf(saved, unsaved, currency), work, onAsk);
    });

  /** What the reference will hold when the batch is decided, if nobody else writes to it first. */
  private async linesBefore(reads: Reads, earlier?: () => Promise<Command[]>): Promise<Line[]> {
    const { batch } = this;
    const lines = (await batch.readSaved(reads)).map(toLine);
    for (const command of (batch.ref && (await earlier?.())) ?? []) {
      if (command instanceof SaveBatchCommand && command.isOn(batch.account, batch.ref)) {
        lines.push(...command.linesAfter(lines));
      }
    }
    return lines;
  }
}

/** Where an account keeps a reference that the first release could spell in several ways. */
interface StoredReference {
  /** The first spelling that has entries, or else the resolved one. New items go there. */
  readonly reference: Ref;
  /** The items under its other spellings, which count as its own. */
  readonly elsewhere: readonly Entry[];
}

function entriesOn(reads: Reads, account: Account, reference: Ref): Promise<Entry[]> {
  const value = referenceKeyOf(account, reference);
  return reads.read((it) => it.lookup({ field: 'referenceKey', value }));
}

/** It reads nothing for a reference that has one spelling. */
async function findReference(
  reads: Reads,
  account: Account,
  resolved: Ref,
): Promise<StoredReference> {
  const spellings = spellingsOf(resolved);
  const found = new Map<Ref, Entry[]>();
  const load = async (isChosen: (spelling: Ref) => boolean): Promise<Ref[]> => {
    for (const it of spellings.filter(isChosen)) found.set(it, await entriesOn(reads, account, it));
    return spellings.filter((it) => found.get(it)?.length);
  };
  const others = await load((it) => !it.equals(resolved));
  const [reference = resolved, ...rest] =
    others.length > 0 ? await load((it) => it.equals(resolved)) : [];

  const [own = [], ...more] = [reference, ...rest].map((it) => liveItems(found.get(it) ?? []));
  // Amounts of two currencies cannot be added, so such items stay with their own spelling.
  const { currency } = own[0] ?? more.flat()[0] ?? {};
  return { reference, elsewhere: more.flat().filter((it) => it.currency === currency) };
}
