import type { Account } from '../model/account';
import { keyOf } from '../model/ids';
import { refuse } from './operands';
import type { Order, Position } from './selection';

const MAX_CURSOR_CHARACTERS = 100;
const POSITION = /^(-?\d{1,15})\.(\d{1,15})\./;

/**
 * A cursor is a place and nothing more, so it can only narrow a query and needs no secret. Its
 * checksum catches a slip: with another account or order, the place would skip entries unnoticed.
 */
export function toCursor(account: Account, order: Order, { atMs, seq }: Position): string {
  const checksum = keyOf(account.id, order, `${atMs}`, `${seq}`).slice(0, 12);
  return Buffer.from(`${atMs}.${seq}.${checksum}`).toString('base64url');
}

export function fromCursor(account: Account, order: Order, cursor: unknown): Position {
  const isShort = typeof cursor === 'string' && cursor.length <= MAX_CURSOR_CHARACTERS;
  const match = isShort ? POSITION.exec(Buffer.from(cursor, 'base64url').toString()) : null;
  const position = match && { atMs: Number(match[1]), seq: Number(match[2]) };
  if (position && toCursor(account, order, position) === cursor) return position;
  return refuse(
    'The cursor is not one of this query. Pass the nextCursor of a page with the same owner, wallet and order.',
  );
}
