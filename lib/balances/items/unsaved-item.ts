import { InvalidInputException } from '../../errors';
import { refuseValue } from '../../errors/arguments';
import { toMetadataJson } from '../../input/metadata';
import { toName } from '../../input/text';
import type { Direction } from '../../journal/model/entry';
import { toCurrencyCode } from '../../money/currency';
import type { Owners } from '../../owners/owners';
import type { Ref } from '../../owners/ref';
import { type BalanceItem, keyOfItem } from './balance-item';
import { type ItemRules, rulesOf } from './item-rules';

/** The value of an item's member that depends on other items, and so is not known yet. */
export const DERIVED = Symbol('derived');

/** What `this.balance` throws if an item asks about the others before they are known. */
class TooEarly extends Error {}

/** Decides what an item's getters see when they read their balance. */
export class GetterScope<Calculator = unknown> {
  private ask: (() => Calculator) | undefined;

  /** The calculator that amounts are being worked out on, if any. */
  get calculator(): Calculator | undefined {
    return this.ask?.();
  }

  /** @param onAsk Runs whenever an item reads its balance, and may refuse by throwing. */
  on<Result>(
    calculator: Calculator,
    work: (calculator: Calculator) => Result,
    onAsk?: () => void,
  ): Result {
    const ask = (): Calculator => {
      onAsk?.();
      return calculator;
    };
    return this.during(ask, () => work(calculator));
  }

  /** Reads a member of an item, or finds that it depends on other items. */
  alone<Value>(read: () => Value): Value | typeof DERIVED {
    try {
      return this.during(refuseAsTooEarly, read);
    } catch (error) {
      if (error instanceof TooEarly) return DERIVED;
      throw error;
    }
  }

  private during<Result>(ask: () => Calculator, work: () => Result): Result {
    const outer = this.ask;
    this.ask = ask;
    try {
      return work();
    } finally {
      this.ask = outer;
    }
  }
}

function refuseAsTooEarly(): never {
  throw new TooEarly();
}

/** An unsaved item, with the members that must be known before any lock is taken. */
export interface UnsavedItem {
  readonly item: BalanceItem;
  readonly key: string;
  readonly rules: ItemRules;
  /** Null is the balance's. */
  readonly currency: string | null;
  readonly counter: Ref | string;
  /** JSON text, unless it is to be read along with the amount. */
  readonly metadata: string | null | typeof DERIVED;
}

export const metadataOf = ({ item, metadata }: UnsavedItem): string | null =>
  metadata === DERIVED ? toMetadataJson(item.metadata) : metadata;

export function directionOf(item: BalanceItem): Direction {
  const { direction } = item;
  if (direction === 'debit' || direction === 'credit') return direction;
  refuseValue(`The direction of item "${keyOfItem(item)}" must be 'debit' or 'credit'`, direction);
}

export const DEFAULT_COUNTER = 'external';

export function toUnsaved(item: BalanceItem, owners: Owners, scope: GetterScope): UnsavedItem {
  const key = keyOfItem(item);
  const known = scope.alone(() => ({
    currency: item.currency ?? null,
    counter: item.counterAccount ?? DEFAULT_COUNTER,
  }));
  if (known === DERIVED) {
    throw new InvalidInputException(
      `The currency and counterAccount of item "${key}" cannot derive from other items. Pass them to its constructor.`,
    );
  }
  const { currency, counter } = known;
  return {
    item,
    key,
    rules: rulesOf(item.constructor),
    currency: currency === null ? null : toCurrencyCode(currency),
    counter:
      typeof counter === 'string'
        ? toName(counter, "book account's name")
        : owners.resolve(counter),
    metadata: scope.alone(() => toMetadataJson(item.metadata)),
  };
}

/** Whether working the item out is likely to read the other items. */
export function isDerived({ item, metadata }: UnsavedItem, scope: GetterScope): boolean {
  try {
    return metadata === DERIVED || scope.alone(() => item.amount) === DERIVED;
  } catch {
    // The decision meets the same error, in its proper turn.
    return false;
  }
}
