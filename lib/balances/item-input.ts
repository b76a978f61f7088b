import { InvalidInputException } from '../errors';
import { toMetadataJson } from '../input/metadata';
import type { Owners } from '../owners/owners';
import { toName } from '../input/text';
import { toCurrencyCode } from '../money/currency';
import { type BalanceItem, keyOfItem } from './balance';
import { rulesOf } from './item.decorators';
import type { GetterScope } from './getter-scope';
import { DERIVED, type UnsavedItem } from './pending-item';

export const DEFAULT_COUNTER = 'external';

export function toPending(item: BalanceItem, owners: Owners, scope: GetterScope): UnsavedItem {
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
