import { getMetadataStorage, validate, validateSync, type ValidationError } from 'class-validator';
import {
  BalanceItemValidationException,
  CashflowException,
  InvalidInputException,
} from '../errors';
import { show } from '../errors/show';
import type { Direction } from '../journal/entry';
import { toMetadataJson } from '../journal/metadata';
import type { Owners } from '../journal/owners';
import type { Ref } from '../journal/ref';
import { toName } from '../journal/text';
import { toCurrencyCode } from '../money/currency';
import { type BalanceItem, keyOfItem } from './balance-item';
import { type ItemRules, rulesOf } from './item.decorators';

const DEFAULT_COUNTER = 'external';
/** An item without decorators is valid. */
const VALIDATOR_OPTIONS = { forbidUnknownValues: false };

/** An unsaved item, with the members that must be known before any lock is taken. */
export interface PendingItem {
  readonly item: BalanceItem;
  readonly key: string;
  readonly rules: ItemRules;
  /** Null is the balance's. */
  readonly currency: string | null;
  readonly counter: Ref | string;
  readonly metadata: string | null;
}

export function toPending(item: BalanceItem, owners: Owners): PendingItem {
  const currency = item.currency ?? null;
  const counter = item.counterAccount ?? DEFAULT_COUNTER;
  return {
    item,
    key: keyOfItem(item),
    rules: rulesOf(item.constructor),
    currency: currency === null ? null : toCurrencyCode(currency),
    counter:
      typeof counter === 'string'
        ? toName(counter, "book account's name")
        : owners.resolve(counter),
    metadata: toMetadataJson(item.metadata),
  };
}

export function directionOf(item: BalanceItem): Direction {
  const { direction } = item;
  if (direction === 'debit' || direction === 'credit') return direction;
  throw new InvalidInputException(
    `The direction of item "${keyOfItem(item)}" must be 'debit' or 'credit', not ${show(direction)}.`,
  );
}

function messagesOf(error: ValidationError): string[] {
  return [...Object.values(error.constraints ?? {}), ...(error.children ?? []).flatMap(messagesOf)];
}

function refuseIfAny(item: BalanceItem, errors: ValidationError[]): void {
  if (errors.length === 0) return;
  const byProperty = Object.fromEntries(errors.map((error) => [error.property, messagesOf(error)]));
  throw new BalanceItemValidationException(keyOfItem(item), byProperty);
}

/** A rule on a derived amount can fail to run before save(), when other items are not there yet. */
function skipIfTooEarly(error: unknown): ValidationError[] {
  if (error instanceof CashflowException) return [];
  throw error;
}

export function validateItem(item: BalanceItem, when: 'early' | 'final'): void {
  let errors: ValidationError[];
  try {
    errors = validateSync(item, VALIDATOR_OPTIONS);
  } catch (error) {
    if (when === 'final') throw error;
    errors = skipIfTooEarly(error);
  }
  refuseIfAny(item, errors);
}

const asyncClasses = new WeakMap<object, boolean>();

/** `validateSync` passes over asynchronous rules without a word. */
export function hasAsyncRules({ constructor: type }: BalanceItem): boolean {
  const storage = getMetadataStorage();
  const found =
    asyncClasses.get(type) ??
    storage
      .getTargetValidationMetadatas(type, '', true, false)
      .some((rule) =>
        storage.getTargetValidatorConstraints(rule.constraintCls).some((it) => it.async),
      );
  asyncClasses.set(type, found);
  return found;
}

export async function validateItemAsync(item: BalanceItem): Promise<void> {
  const run = async (): Promise<ValidationError[]> => validate(item, VALIDATOR_OPTIONS);
  refuseIfAny(item, await run().catch(skipIfTooEarly));
}
