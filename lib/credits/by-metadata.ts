import { types } from 'node:util';
import type { MetadataFilter } from '../journal/query';
import { isOperator } from '../journal/query/operands';
import type { HistoryOptions } from './credits.types';

const isOptions = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !types.isDate(value);

/**
 * Tells `value, options?` from `operator, value, options?`. An operator followed by `undefined` is
 * a missing value, which is refused, and not a search for the text of the operator.
 */
export function toFilterAndOptions(
  key: string,
  rest: readonly unknown[],
): [MetadataFilter, HistoryOptions | undefined] {
  const [first, second, third] = rest;
  const secondIsOptions = second === undefined ? !isOperator(first) : isOptions(second);
  return rest.length < 2 || (rest.length === 2 && secondIsOptions)
    ? [{ key, value: first }, second as HistoryOptions | undefined]
    : [{ key, operator: first, value: second }, third as HistoryOptions | undefined];
}
