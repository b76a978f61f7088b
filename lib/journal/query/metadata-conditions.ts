import { types } from 'node:util';
import { InvalidQueryException } from '../../errors';
import { show } from '../../errors/show';
import { checkStorable } from '../../input/text';
import {
  any,
  asksEqual,
  type Condition,
  type JsonScalar,
  type MetadataPath,
  refuse,
  refuseUndefined,
  toOperands,
} from './condition';

/** What metadata can be compared with. A Date is compared as its ISO 8601 text, as it is stored. */
export type MetadataValue = string | number | boolean | Date | null;

const MAX_KEY_CHARACTERS = 1000;
const MAX_KEY_LEVELS = 16;
const MAX_TEXT_CHARACTERS = 65_536;
export const MAX_CONDITIONS = 100;

const MAX_LIST = 1000;
/** In all of a query's lists. The engines limit the values of a statement. */
export const MAX_LISTED = 10_000;

/** A copy in which a hole is `undefined`, and so is refused as a value. */
export function toList(subject: string, values: unknown): unknown[] {
  if (!Array.isArray(values)) {
    refuse(`The values for ${subject} must be an array, not ${show(values)}.`);
  }
  if (values.length <= MAX_LIST) return Array.from(values as unknown[]);
  return refuse(`The list for ${subject} is longer than the limit of 1,000 values. Split it.`);
}

export function refuseCount(): never {
  return refuse(`The query has more than the limit of ${MAX_CONDITIONS} conditions.`);
}

export function toMetadataPath(key: unknown): MetadataPath {
  if (typeof key !== 'string') refuse(`A metadata key must be a string, not ${show(key)}.`);
  if (key.length > MAX_KEY_CHARACTERS) {
    refuse('The metadata key is longer than the limit of 1,000 characters.');
  }
  const path = checkStorable(key, 'metadata key', InvalidQueryException).trim().split('.');
  if (/["']|->/.test(key)) {
    refuse(`The metadata key ${show(key)} contains a quote or "->". Nest with dots: "user.id".`);
  }
  if (path.includes('')) {
    refuse(`The metadata key ${show(key)} is empty or has an empty part. Write it like "user.id".`);
  }
  if (path.length > MAX_KEY_LEVELS) {
    refuse(`The metadata key ${show(key)} is deeper than the limit of ${MAX_KEY_LEVELS} levels.`);
  }
  return path;
}

export function toText(subject: string, value: unknown): string {
  if (typeof value !== 'string') {
    refuse(`The value for ${subject} must be a string, not ${show(value)}.`);
  }
  if (value.length > MAX_TEXT_CHARACTERS) {
    refuse(`The value for ${subject} is longer than the limit of 65,536 characters.`);
  }
  return checkStorable(value, `value for ${subject}`, InvalidQueryException);
}

function toScalar(subject: string, value: unknown): JsonScalar {
  if (value === undefined) refuseUndefined(subject);
  if (typeof value === 'string') return toText(subject, value);
  if (value === null || typeof value === 'boolean') return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString();
  return refuse(
    `The value for ${subject} must be a string, a finite number, a boolean, a valid Date or null, not ${show(value)}.`,
  );
}

const subjectOf = (key: unknown): string => `the metadata key ${show(key)}`;

export function metadataPresence(key: unknown, test: 'has' | 'null'): Condition {
  return { test, path: toMetadataPath(key) };
}

export function metadataComparison(key: unknown, operands: readonly unknown[]): Condition {
  const path = toMetadataPath(key);
  const [operator, given] = toOperands(subjectOf(key), operands);
  const value = toScalar(subjectOf(key), given);
  if (value === null) return { test: asksEqual(operator, 'null') ? 'null' : 'has', path };
  if (typeof value === 'boolean' || operator === '=' || operator === '!=') {
    return { test: asksEqual(operator, 'a boolean') ? 'equals' : 'differs', path, value };
  }
  return { test: 'orders', path, operator, value };
}

export function metadataAmong(key: unknown, list: unknown): Condition {
  const path = toMetadataPath(key);
  const given = toList(subjectOf(key), list).map((it) => toScalar(subjectOf(key), it));
  const values = given.filter((it) => it !== null);
  const parts: Condition[] = values.length > 0 ? [{ test: 'among', path, values }] : [];
  return given.includes(null) ? any(...parts, { test: 'null', path }) : any(...parts);
}

/** One condition for each value that the array must hold. */
export function metadataContains(key: unknown, value: unknown): Condition[] {
  const path = toMetadataPath(key);
  const values: unknown[] = Array.isArray(value) ? value : [value];
  if (values.length > MAX_CONDITIONS) refuseCount();
  if (values.length === 0) {
    refuse(`The list of values for ${subjectOf(key)} is empty. Leave the condition out instead.`);
  }
  return Array.from(values, (it) => ({
    test: 'contains',
    path,
    value: toScalar(subjectOf(key), it),
  }));
}

export function metadataLength(key: unknown, operands: readonly unknown[]): Condition {
  const path = toMetadataPath(key);
  const [operator, value] = toOperands(subjectOf(key), operands);
  if (!Number.isSafeInteger(value)) {
    refuse(`The length of ${subjectOf(key)} must be a whole number, not ${show(value)}.`);
  }
  return { test: 'length', path, operator, value: value as number };
}

/** A metadata condition as data. The query checks each part as it takes the filter. */
export interface MetadataFilter {
  /** Nested keys are joined by dots. */
  key: string;
  /** Default: '='. A filter without a `value` property has its value here. */
  operator?: unknown;
  /** What to compare with. 'has' and 'null' take none. */
  value?: unknown;
  /** Default: 'where'. */
  method?: 'where' | 'contains' | 'has' | 'null' | 'length';
}

const PROPERTIES = ['key', 'operator', 'value', 'method'];

function conditionsOf(filter: unknown): Condition[] {
  if (typeof filter !== 'object' || filter === null || Array.isArray(filter)) {
    refuse(`A filter must be an object with a key, not ${show(filter)}.`);
  }
  const stray = Object.keys(filter).find((name) => !PROPERTIES.includes(name));
  if (stray !== undefined) {
    refuse(`${show(stray)} is not a property of a filter. It takes ${PROPERTIES.join(', ')}.`);
  }
  const { key, operator, value, method = 'where' } = filter as MetadataFilter;
  const operands = 'value' in filter ? [operator ?? '=', value] : [operator];

  switch (method) {
    case 'where':
      return [metadataComparison(key, operands)];
    case 'length':
      return [metadataLength(key, operands)];
    case 'contains':
      if (operands.length === 2 && operands[0] !== '=') {
        refuse('A "contains" filter takes no operator. Remove it.');
      }
      return metadataContains(key, operands.at(-1));
    case 'has':
    case 'null':
      // `{ method: 'has', value: false }` would find the opposite of what was meant.
      if ((operator ?? null) !== null || (value ?? true) !== true) {
        refuse(`A "${method}" filter takes no operator or value. Remove them.`);
      }
      return [metadataPresence(key, method)];
    default:
      return refuse(
        `${show(method)} is not a method of a filter. Use one of: where, contains, has, null, length.`,
      );
  }
}

export function metadataFilters(filters: unknown): Condition[] {
  if (!Array.isArray(filters)) refuse(`The filters must be an array, not ${show(filters)}.`);
  if (filters.length > MAX_CONDITIONS) refuseCount();
  return Array.from(filters, conditionsOf).flat();
}
