import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import { toMetadataJson } from '../input/metadata';
import type { Direction } from '../journal/model/entry';
import type { Ref } from '../owners/ref';
import { type BalanceItem, keyOfItem } from './balance';
import type { ItemRules } from './item.decorators';

/** Stands for a member of an item that depends on other items. */
export const DERIVED = Symbol('derived');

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
  throw new InvalidInputException(
    `The direction of item "${keyOfItem(item)}" must be 'debit' or 'credit', not ${show(direction)}.`,
  );
}
