import { InvalidQueryException } from '../../errors';
import { checkObject } from '../../errors/arguments';
import { show } from '../../errors/show';
import { keyOf } from '../model/ids';
import { refuse } from './condition';
import type { Order, Position, Selection } from './selection';

/** Which page to read. */
export interface PageOptions {
  /** Clamped to 1..1000. Default: the query's own limit, or 10. */
  limit?: number;
  /** The `nextCursor` of the page before. Leave it out for the first page. */
  cursor?: string | null;
}

/** Some entries or accounts, and the way to the next ones. */
export interface Page<Item> {
  items: Item[];
  /** Null on the last page. */
  nextCursor: string | null;
}

const DEFAULT_PAGE_SIZE = 10;
const MAX_PAGE_SIZE = 1000;

/** Unknown fields are allowed, since the options may be a request's whole DTO. */
export function checkPageOptions(options: PageOptions): PageOptions {
  checkObject('page', options, ['limit', 'cursor'], InvalidQueryException);
  const { cursor, nextCursor } = options as PageOptions & { nextCursor?: unknown };
  if ((cursor ?? null) === null && nextCursor !== undefined && nextCursor !== cursor) {
    refuse('page() takes the nextCursor of the page before as cursor: { cursor: nextCursor }.');
  }
  return options;
}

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

const MAX_CURSOR_CHARACTERS = 140;
const POSITION = /^(-?\d{1,15})\.(\d{1,15})\.(?:([0-9a-f]{32})\.)?/;

type Scope = Selection['account'];

/**
 * A cursor only holds a position, so it can only narrow a query and needs no secret. Its checksum
 * catches a cursor of another account or order, which would skip entries unnoticed.
 */
export function toCursor(scope: Scope, order: Order, { atMs, seq, ownerKey }: Position): string {
  const place = [`${atMs}`, `${seq}`, ...(scope.ownerKey ? [] : [ownerKey])];
  const checksum = keyOf((scope.ownerKey ?? '') + scope.wallet, order, ...place).slice(0, 12);
  return Buffer.from([...place, checksum].join('.')).toString('base64url');
}

export function fromCursor(scope: Scope, order: Order, cursor: unknown): Position {
  const isShort = typeof cursor === 'string' && cursor.length <= MAX_CURSOR_CHARACTERS;
  const match = isShort ? POSITION.exec(Buffer.from(cursor, 'base64url').toString()) : null;
  const ownerKey = scope.ownerKey ?? match?.[3];
  const position = match && ownerKey && { atMs: Number(match[1]), seq: Number(match[2]), ownerKey };
  if (position && toCursor(scope, order, position) === cursor) return position;
  return refuse(
    'The cursor is not one of this query. Pass the nextCursor of a page with the same owner, wallet and order.',
  );
}
