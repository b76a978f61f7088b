import { InvalidQueryException } from '../../errors';
import { show } from '../../errors/show';
import { toExactJson } from '../model/exact-json';

/** How a field or a metadata value is compared. `<>` is another spelling of `!=`. */
export type Operator = '=' | '!=' | '<>' | '<' | '<=' | '>' | '>=';

export type Comparison = Exclude<Operator, '<>'>;

export type JsonScalar = string | number | boolean | null;

/** Object keys, outermost first. */
export type MetadataPath = readonly string[];

/** What an entry can be filtered by. The store knows where each is kept. */
export type EntryField =
  | 'id'
  | 'transactionId'
  /** The batch of an item, or the batch that a drop cancels. */
  | 'batchId'
  | 'targetId'
  | 'wallet'
  | 'atMs'
  | 'effectiveAtMs'
  | 'actorType'
  | 'actorId'
  | 'kind'
  | 'direction'
  | 'amount'
  | 'balance'
  | 'currency'
  | 'counterType'
  | 'counterId'
  | 'description'
  | 'referenceKey'
  | 'referenceType'
  | 'referenceId'
  | 'idempotencyKey'
  | 'itemKey'
  | 'itemAmount'
  | 'itemCurrency'
  | 'exchangeRate';

export type FieldValue = string | number | bigint;

export type MetadataCondition = { readonly path: MetadataPath } & (
  | { readonly test: 'has' | 'null' }
  | { readonly test: 'equals' | 'differs' | 'contains'; readonly value: JsonScalar }
  | { readonly test: 'among'; readonly values: readonly JsonScalar[] }
  | { readonly test: 'orders'; readonly operator: Comparison; readonly value: string | number }
  | { readonly test: 'length'; readonly operator: Comparison; readonly value: number }
);

/** A checked filter. Nothing in it names an account, so no condition can reach another one. */
export type Condition =
  | MetadataCondition
  | { readonly test: 'all' | 'any'; readonly parts: readonly Condition[] }
  | { readonly test: 'set' | 'unset'; readonly field: EntryField }
  /** Whether the entry's data has a value under these keys. They go into the SQL, so no user may choose them freely. */
  | {
      readonly test: 'data';
      readonly keys: readonly [string, ...string[]];
      readonly isSet: boolean;
    }
  | { readonly test: 'in'; readonly field: EntryField; readonly values: readonly FieldValue[] }
  | {
      readonly test: 'field';
      readonly field: EntryField;
      readonly operator: Comparison;
      readonly value: FieldValue;
    };

const combine = (test: 'all' | 'any', parts: readonly Condition[]): Condition =>
  parts.length === 1 && parts[0] ? parts[0] : { test, parts };

export const all = (...parts: Condition[]): Condition => combine('all', parts);
export const any = (...parts: Condition[]): Condition => combine('any', parts);

export const EVERYTHING = all();
export const NOTHING = any();

export function compare(field: EntryField, operator: Comparison, value: FieldValue): Condition {
  return { test: 'field', field, operator, value };
}

const alternativesOf = (condition: Condition): Condition[] =>
  condition.test === 'any' ? condition.parts.flatMap(alternativesOf) : [condition];

/** Like `any`, but alternatives that differ only in their last value become one list of values. */
export function anyAsLists(conditions: readonly Condition[]): Condition {
  const lists = new Map<string, { first: Condition[]; field: EntryField; values: FieldValue[] }>();
  const others: Condition[] = [];
  for (const alternative of conditions.flatMap(alternativesOf)) {
    const first = requiredOf(alternative);
    const last = first.pop();
    if (last?.test === 'field' && last.operator === '=') {
      const key = toExactJson([first, last.field]);
      const list = lists.get(key) ?? { first, field: last.field, values: [] };
      lists.set(key, list);
      list.values.push(last.value);
    } else others.push(alternative);
  }
  const listed = Array.from(lists.values(), ({ first, field, values }) =>
    all(...first, { test: 'in', field, values }),
  );
  return any(...listed, ...others);
}

/** The conditions that every match must meet, which are those that an index can serve. */
export function requiredOf(condition: Condition): Condition[] {
  return condition.test === 'all' ? condition.parts.flatMap(requiredOf) : [condition];
}

export const OPERATORS: readonly unknown[] = ['=', '!=', '<>', '<', '<=', '>', '>='];

export const isOperator = (value: unknown): value is Operator => OPERATORS.includes(value);

export function refuse(message: string): never {
  throw new InvalidQueryException(message);
}

export function refuseUndefined(subject: string): never {
  return refuse(
    `The value for ${subject} is undefined. Pass null to find entries without one, or leave the condition out.`,
  );
}

/** Reads `[operator,] value` by the count of arguments, so that `('>', undefined)` is not `= '>'`. */
export function toOperands(subject: string, operands: readonly unknown[]): [Comparison, unknown] {
  if (operands.length > 2) refuse(`A condition on ${subject} takes an operator and one value.`);
  const [operator, value] = operands.length === 2 ? operands : ['=', operands[0]];
  if (!isOperator(operator)) {
    refuse(`${show(operator)} is not an operator. Use one of: ${OPERATORS.join(', ')}.`);
  }
  if (value === undefined) refuseUndefined(subject);
  return [operator === '<>' ? '!=' : operator, value];
}

/** For values that have no order: whether the operator is `=` and not `!=`. */
export function asksEqual(operator: Comparison, what: string): boolean {
  if (operator === '=' || operator === '!=') return operator === '=';
  return refuse(`The operator ${operator} cannot be used with ${what}. Use = or !=.`);
}
