import { InvalidQueryException } from '../errors';
import { checkNoSurplus, hasFields } from '../errors/arguments';
import { show } from '../errors/show';
import type { MetadataFilter } from '../journal/query';
import { isOperator, OPERATORS, refuse } from '../journal/query/condition';
import type { HistoryOptions } from './credits.types';

export const HISTORY_ADVICE = 'Pass the limit and the order in one object: { limit, order }.';

/**
 * Tells `value, options?` from `operator, value, options?`. An operator followed by `undefined` is
 * a missing value, which is refused, and not a search for the text of the operator.
 */
export function toFilterAndOptions(
  key: string,
  rest: readonly unknown[],
): [MetadataFilter, HistoryOptions | undefined] {
  const [first, second, third] = rest;
  const hasOperator = isOperator(first)
    ? rest.length > 1 && (!hasFields(second) || third !== undefined)
    : second !== undefined && !hasFields(second);
  if (hasOperator && !isOperator(first ?? '=')) {
    refuse(
      `${show(first)} is not an operator. Use one of: ${OPERATORS.join(', ')}. If it is the value, follow it with { limit, order }, not ${show(second)}.`,
    );
  }
  const [options, ...surplus] = rest.slice(hasOperator ? 2 : 1);
  checkNoSurplus('byMetadata', surplus, HISTORY_ADVICE, InvalidQueryException);
  const filter = hasOperator ? { key, operator: first, value: second } : { key, value: first };
  return [filter, options as HistoryOptions | undefined];
}
