import {
  CashflowException,
  InsufficientFundsException,
  MaximumBalanceException,
  MissingReferenceException,
  WalletFrozenException,
} from '../../errors';
import { freezesOf } from '../../freezes/freezes.feature';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import { type Account, accountOf, ITEMS, referenceKeyOf } from '../../journal/model/account';
import { type Actor, type Entry, opposite } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { balanceOf } from '../../journal/model/head';
import type { Lookup } from '../../journal/model/lookup';
import { MAX_UNITS, toNumber } from '../../money/amount';
import { decimalsOf } from '../../money/currency';
import { max, min } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import type { BalanceContext } from '../balance-context';
import { checkRequires, checkUnique, type ItemRules } from '../items/item-rules';
import { validateWhole } from '../items/item-validation';
import { type Line, liveItems, moneyOf, toLine } from '../items/line';
import type { UnsavedItem } from '../items/unsaved-item';
import { availableOf, postToItems } from '../pending/pending.feature';
import { CLOSES_ACCOUNT } from '../periods/closes.feature';
import { backdatedMs, type EffectiveDate } from '../periods/effective-date';
import { type BatchCalculator, checkLimits } from './batch-calculator';
import { BatchSaved } from './batch.events';

export interface Batch {
  readonly id: string;
  readonly account: Account;
  readonly reference: Ref | null;
  readonly idempotencyKey: string | undefined;
  readonly maybeWritten: boolean;
  readonly actor: Actor | undefined;
  readonly description: string | null;
  readonly minimum: bigint | undefined;
  readonly maximum: bigint | undefined;
  readonly effective: EffectiveDate | undefined;
  readonly availableAtMs: number | undefined;
  readonly final: true | undefined;
  readonly unsaved: readonly UnsavedItem[];
  /** Some item is known to read the others. */
  readonly isDerived: boolean;
  /** How asynchronous validation failed. It is thrown later, since the key is checked before any rule. */
  readonly invalid: { error: unknown } | undefined;
  /** Runs `work` while the items' `this.balance` answers from these saved lines. */
  readonly against: <Result>(
    saved: readonly Line[],
    work: (calculator: BatchCalculator) => Result,
    more?: {
      /** The currency to use if the balance was given none. */
      currency?: string | undefined;
      /** Runs whenever an item reads its balance. */
      onAsk?: () => void;
    },
  ) => Result;
}

/** The batch that this request or its first attempt stored, and a line for each unsaved item in their order. */
export interface SavedBatch {
  readonly id: string;
  readonly lines: readonly Line[];
}

const ownItems = (entries: readonly Entry[]): Entry[] =>
  entries.filter(({ kind }) => kind === 'item');

const hasRules = ({ unique, requires, limitedBy }: ItemRules): boolean =>
  unique || requires.length + limitedBy.length > 0;

/** Takes the available money before a batch and after it. */
function requireMinimum(minimum: bigint, before: bigint, after: bigint): void {
  if (after >= minimum) return;
  const shown = (units: bigint): number => toNumber(min(max(units, 0n), MAX_UNITS));
  throw new InsufficientFundsException(shown(before - after), shown(before - minimum));
}

function requireMaximum(maximum: bigint, total: bigint): void {
  if (total > maximum) throw new MaximumBalanceException(toNumber(maximum), toNumber(total));
}

export class SaveBatchCommand implements Command<SavedBatch> {
  readonly transactionId: string;
  readonly accounts: readonly [Account, ...Account[]];
  readonly idempotencyKey: string | undefined;
  readonly maybeWritten: boolean;
  readonly lookups: readonly Lookup[];
  readonly weight: number;
  /** Finds the owner's entries on the reference. */
  private readonly onReference: Lookup | undefined;

  constructor(
    private readonly batch: Batch,
    private readonly context: BalanceContext,
  ) {
    const { account, reference, unsaved } = batch;
    const counters = unsaved.flatMap(({ counter }) =>
      typeof counter === 'string' ? [] : [accountOf(counter, ITEMS)],
    );
    this.transactionId = batch.id;
    this.accounts = batch.effective
      ? [account, ...counters, CLOSES_ACCOUNT]
      : [account, ...counters];
    this.idempotencyKey = batch.idempotencyKey;
    this.maybeWritten = batch.maybeWritten;
    this.onReference = reference
      ? { field: 'referenceKey', value: referenceKeyOf(account, reference) }
      : undefined;
    // Without rules or derived amounts, any one saved item is enough: it tells the currency.
    const firstItemOnly = !batch.isDerived && !unsaved.some(({ rules }) => hasRules(rules));
    this.lookups = this.onReference ? [{ ...this.onReference, firstItemOnly }] : [];
    this.weight = unsaved.length + counters.length;
  }

  decide(draft: Draft): void {
    const { unsaved, reference, effective, availableAtMs, final } = this.batch;
    const effectiveAtMs = effective && backdatedMs(draft, effective);
    const lines = this.againstSaved(draft, (calculator) => {
      const count = (key: string): number => calculator.count(key);
      for (const it of unsaved) {
        if (it.rules.unique && !reference)
          throw new MissingReferenceException(`The unique item "${it.key}"`);
        checkUnique(it, count);
        checkRequires(it, count);
      }
      for (const { item } of unsaved) validateWhole(item);
      if (this.batch.invalid) throw this.batch.invalid.error;
      const worked = calculator.lines();
      for (const it of unsaved) checkLimits(it, calculator);
      return worked;
    });
    const { account, minimum, maximum } = this.batch;
    if (minimum !== undefined && freezesOf(draft.head(account)).length > 0)
      throw new WalletFrozenException();
    const { balanceCurrency } = lines[0] as Line;
    const available = (): bigint => availableOf(draft.head(account), balanceCurrency, draft.nowMs);
    const before = minimum === undefined ? 0n : available();
    const isPlain = (availableAtMs ?? effectiveAtMs ?? final) === undefined;
    const data = isPlain ? null : { availableAtMs, effectiveAtMs, final };
    for (const line of lines) this.post(draft, line, data);
    if (minimum !== undefined) requireMinimum(minimum, before, available());
    if (maximum !== undefined)
      requireMaximum(maximum, balanceOf(draft.head(account), balanceCurrency));
  }

  /** Derived amounts are worked out as the first attempt saw them, so they cannot count its items. */
  isSameRequest(first: readonly Entry[], draft: Draft): boolean {
    const items = ownItems(first);
    const [head] = items;
    if (!head || head.referenceKey !== (this.onReference?.value ?? null)) return false;
    try {
      return moneyOf(this.linesAsOf(head, draft)) === moneyOf(items.map(toLine));
    } catch (error) {
      // The first request could be worked out, so one that cannot is another request.
      if (error instanceof CashflowException) return false;
      throw error;
    }
  }

  result(entries: readonly Entry[], draft: Draft): SavedBatch {
    const items = ownItems(entries);
    const [first] = items;
    if (!first || draft.entries.length > 0)
      return { id: this.transactionId, lines: items.map(toLine) };
    // A repeat may list its items in another order than the stored one.
    return { id: first.transactionId, lines: this.linesAsOf(first, draft) };
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return entries
      .slice(0, 1)
      .map((first) => new BatchSaved(first, ownItems(entries), this.context.entity));
  }

  isOn({ id }: Account, reference: Ref | null): boolean {
    return id === this.batch.account.id && !!reference && !!this.batch.reference?.equals(reference);
  }

  linesAfter(saved: readonly Line[]): Line[] {
    return this.batch.against(saved, (calculator) => calculator.lines());
  }

  /** Starts with as few of the saved items as were loaded, and asks for all once it needs them. */
  private againstSaved<Result>(draft: Draft, work: (it: BatchCalculator) => Result): Result {
    const { onReference, lookups, batch } = this;
    if (!onReference || draft.has(onReference)) {
      return batch.against(this.savedBefore(Infinity, draft), work);
    }
    const loadAll = (): void => void draft.find(batch.account, onReference);
    const some = lookups.flatMap((lookup) => draft.find(batch.account, lookup));
    const live = liveItems(some).slice(0, 1);
    // The item has just been dropped, and others may stand.
    if (live.length === 0 && some.some(({ kind }) => kind === 'drop')) loadAll();
    return batch.against(live.map(toLine), work, { onAsk: loadAll });
  }

  private savedBefore(seq: number, draft: Draft): Line[] {
    const entries = this.onReference ? draft.find(this.batch.account, this.onReference) : [];
    return liveItems(entries.filter((entry) => entry.seq < seq)).map(toLine);
  }

  private linesAsOf({ seq, currency }: Entry, draft: Draft): Line[] {
    return this.batch.against(this.savedBefore(seq, draft), (calculator) => calculator.lines(), {
      currency: currency ?? undefined,
    });
  }

  private post(draft: Draft, line: Line, data: Entry['data']): void {
    const { account, reference, actor, description } = this.batch;
    const { key, amount, currency, exchangeRate, direction, counter } = line;
    const { currencies } = this.context;
    const shared = {
      amount: line.converted,
      currency: line.balanceCurrency,
      decimals: decimalsOf(currencies, line.balanceCurrency),
      item: {
        key,
        reference,
        amount,
        currency,
        decimals: decimalsOf(currencies, currency),
        exchangeRate,
      },
      actor,
      description,
      metadata: line.metadata,
      data,
    };
    postToItems(draft, account, { ...shared, kind: 'item', direction, counter });
    if (typeof counter === 'string') return;
    postToItems(draft, accountOf(counter, ITEMS), {
      ...shared,
      kind: 'counter',
      direction: opposite(direction),
      counter: account.owner,
    });
  }
}
