import { show } from '../../errors/show';
import { refuse } from './operands';
import type { Order } from './selection';

const DEFAULT_PAGE_SIZE = 10;
const MAX_PAGE_SIZE = 1000;

export const toOrder = (order: unknown): Order =>
  typeof order === 'string' && order.toLowerCase() === 'asc' ? 'asc' : 'desc';

/** Clamps instead of refusing, and takes text, because it often comes from a query string. */
export function toPageSize(limit: unknown): number {
  const count =
    typeof limit === 'number' || typeof limit === 'string' ? Math.trunc(Number(limit)) : NaN;
  return Number.isNaN(count) ? DEFAULT_PAGE_SIZE : Math.min(Math.max(count, 1), MAX_PAGE_SIZE);
}

export function toCount(value: unknown, what: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  return refuse(`The ${what} must be a whole number, zero or more, not ${show(value)}.`);
}
