import type { JsonObject } from '@angular-devkit/core';
import { NAME_PATTERN } from './item-name';

export const MAX_MINOR_UNITS = 999_999_999_999_999;

function choice(message: string, labels: Record<string, string>): JsonObject {
  const items = Object.entries(labels).map(([value, label]) => ({ value, label }));
  return { type: 'string', default: items[0]!.value, 'x-prompt': { message, type: 'list', items } };
}

export const NAME: JsonObject = {
  type: 'string',
  pattern: NAME_PATTERN,
  'x-prompt': 'What is the name of the balance item?',
};

export const DIRECTION = choice('Which direction does it have?', {
  credit: 'Credit: it raises the balance',
  debit: 'Debit: it lowers the balance',
});

export const SOURCE = choice('Where does its amount come from?', {
  passed: 'It is passed in',
  fixed: 'It is fixed',
  percentage: 'It is a percentage of another item',
});

export const AMOUNT: JsonObject = {
  type: 'integer',
  minimum: 1,
  maximum: MAX_MINOR_UNITS,
  'x-prompt': 'What is the amount, in minor units (2000 for 20.00)?',
};

export const UNIQUE: JsonObject = {
  type: 'boolean',
  default: false,
  'x-prompt': 'Is it unique (at most one for each reference)?',
};

export function percentageOf(items: string[]): JsonObject {
  return { type: 'string', 'x-prompt': { message: 'A percentage of what?', type: 'list', items } };
}

export function requires(items: string[]): JsonObject {
  const message = 'Which items does it require?';
  return { type: 'array', 'x-prompt': { message, type: 'list', multiselect: true, items } };
}
