import { ITEMS } from '../../journal/model/account';
import {
  type Condition,
  type EntryField,
  type JsonScalar,
  type MetadataPath,
  requiredOf,
} from '../../journal/query/condition';
import type { Selection } from '../../journal/query/selection';

/**
 * The index through which a selection is read. The ledger chooses it, since a planner's choice
 * turns with its statistics, and a wrong one reads a whole wallet for each page.
 */
export interface AccessPath {
  /** Undefined for the entries in order of time: of one account, or of the whole wallet. */
  readonly index?:
    'id' | 'transaction' | 'target' | 'reference' | 'order' | 'several' | 'find' | 'currency';
  /** The conditions that the index serves. */
  readonly served: readonly Condition[];
  /** How much of the matches' order the index has. With the whole, a page ends after its own rows. */
  readonly order: 'whole' | 'time' | 'none';
  /** Names an index that a ledger need not have, once it is known to be there. */
  readonly suffix?: string;
}

export const BY_TIME: AccessPath = { served: [], order: 'whole' };

const isEqual = (field: EntryField) => (it: Condition) =>
  it.test === 'field' && it.operator === '=' && it.field === field;

export type FieldCondition = Extract<Condition, { test: 'field' }>;

export const isOnTime = (it: Condition): it is FieldCondition =>
  it.test === 'field' && it.field === 'atMs';

export const isOnValue = (
  it: Condition,
): it is Condition & { path: MetadataPath; value: JsonScalar } => it.test === 'equals';

const LOOKUPS = (['id', 'transactionId', 'targetId', 'referenceKey', 'referenceId'] as const).map(
  isEqual,
);

/** Whether an index finds each of the alternatives, as with a list of ids. */
const isSeveral = (it: Condition): boolean =>
  it.test === 'any' &&
  it.parts.every((part) =>
    requiredOf(part).some((one) => isSeveral(one) || LOOKUPS.some((fits) => fits(one))),
  );

/** The first that fits is taken, so those that find the fewest entries come first. */
export function accessPathOf({ account, condition, inheritsMetadata }: Selection): AccessPath {
  const isOneOwner = account.ownerKey !== undefined;
  const inherits = inheritsMetadata && account.wallet !== ITEMS;
  const choices: [AccessPath['index'], AccessPath['order'], (it: Condition) => boolean][] = [
    ['id', 'none', isEqual('id')],
    ['transaction', 'none', isEqual('transactionId')],
    ['target', 'none', isEqual('targetId')],
    ['reference', 'time', isEqual('referenceKey')],
    ['order', 'time', isEqual('referenceId')],
    ['several', 'none', isSeveral],
    ['find', isOneOwner ? 'whole' : 'none', (it) => isOnValue(it) && !inherits],
    ['currency', 'whole', (it) => isOneOwner && isEqual('currency')(it)],
  ];
  const required = requiredOf(condition);
  const paths = choices.map(([index, order, fits]) => ({
    index,
    order,
    served: required.filter(fits),
  }));
  return paths.find(({ served }) => served.length > 0) ?? BY_TIME;
}
