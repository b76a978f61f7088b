import { ITEMS } from '../../journal/model/account';
import {
  all,
  any,
  compare,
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

const isListed = (field: EntryField) => (it: Condition) => it.test === 'in' && it.field === field;

const LOOKUPS = (
  ['id', 'transactionId', 'targetId', 'referenceKey', 'referenceId'] as const
).flatMap((field) => [isEqual(field), isListed(field)]);

/** Whether an index finds each of the alternatives, as with a list of ids. */
const isSeveral = (it: Condition): boolean =>
  it.test === 'any' &&
  it.parts.every((part) =>
    requiredOf(part).some((one) => isSeveral(one) || LOOKUPS.some((fits) => fits(one))),
  );

/** Lets a condition on a batch's id also find the entries that cancel the batch, and name it as their target. */
function acrossDrops(it: Condition): Condition {
  if ('parts' in it) return { ...it, parts: it.parts.map(acrossDrops) };
  if (!('field' in it) || it.field !== 'transactionId') return it;
  const isLookup = isEqual('transactionId')(it) || it.test === 'in';
  const onBatch: Condition = { ...it, field: 'batchId' };
  return isLookup ? all(any(it, { ...it, field: 'targetId' }), onBatch) : onBatch;
}

/** No entry is booked before it is effective, so a lower bound on that also narrows the index of times. */
function boundsOnBooking(it: Condition): Condition[] {
  if (it.test !== 'field' || it.field !== 'effectiveAtMs') return [];
  return ['=', '>', '>='].includes(it.operator) ? [compare('atMs', '>=', it.value)] : [];
}

/** The selection as the store reads it, in terms that its indexes know. */
export function forIndexes(selection: Selection): Selection {
  const { account, condition: given, withDropped } = selection;
  const condition = withDropped && account.wallet === ITEMS ? acrossDrops(given) : given;
  const bounds = requiredOf(condition).flatMap(boundsOnBooking);
  return { ...selection, condition: all(condition, ...bounds) };
}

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
    ['id', 'none', isListed('id')],
    ['transaction', 'none', isListed('transactionId')],
    ['target', 'none', isListed('targetId')],
    ['reference', 'none', isListed('referenceKey')],
    ['order', 'none', isListed('referenceId')],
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
