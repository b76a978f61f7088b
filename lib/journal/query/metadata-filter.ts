import { show } from '../../errors/show';
import type { Condition } from './condition';
import {
  MAX_CONDITIONS,
  metadataComparison,
  metadataContains,
  metadataLength,
  metadataPresence,
  refuseCount,
} from './metadata-conditions';
import { refuse } from './operands';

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
