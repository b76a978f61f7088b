import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import type { Direction } from '../journal/model/entry';
import { toMetadataJson } from '../input/metadata';
import type { Owners } from '../owners/owners';
import type { Ref } from '../owners/ref';
import { toName } from '../input/text';
import { toCurrencyCode } from '../money/currency';
import { type BalanceItem, keyOfItem } from './balance-item';
import { type ItemRules, rulesOf } from './item.decorators';
import { DERIVED, type GetterScope } from './getter-scope';

const DEFAULT_COUNTER = 'external';

/** An unsaved item, with the members that must be known before any lock is taken. */
export interface PendingItem {
  readonly item: BalanceItem;
  readonly key: string;
  readonly rules: ItemRules;
  /** Null is the balance's. */
  readonly currency: string | null;
  readonly counter: Ref | string;
  /** JSON text, unless it is to be read along with the amount. */
  readonly metadata: string | null | typeof DERIVED;
}

export function toPending(item: BalanceItem, owners: Owners, scope: GetterScope): PendingItem {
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

export const metadataOf = ({ item, metadata }: PendingItem): string | null =>
  metadata === DERIVED ? toMetadataJson(item.metadata) : metadata;

export function directionOf(item: BalanceItem): Direction {
  const { direction } = item;
  if (direction === 'debit' || direction === 'credit') return direction;
  throw new InvalidInputException(
    `The direction of item "${keyOfItem(item)}" must be 'debit' or 'credit', not ${show(direction)}.`,
  );
}
