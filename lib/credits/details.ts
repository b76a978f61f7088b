import { InvalidAmountException, InvalidDateException } from '../errors';
import { refuseValue } from '../errors/arguments';
import type { CheckedDetails } from '../input/details';
import { toEpochMs } from '../input/instant';
import { toExactJson } from '../journal/model/exact-json';
import { keyOf } from '../journal/model/ids';
import type { IfShort } from './credits.types';

/** For a request whose entries do not show all its arguments. It is compared when a key is repeated. */
export const fingerprintOf = (operation: string, asked: object): string =>
  keyOf(operation, toExactJson(asked));

export function requireFuture(nowMs: number, expiresAtMs: number): void {
  if (expiresAtMs > nowMs) return;
  const [expiry, now] = [expiresAtMs, nowMs].map((ms) => new Date(ms).toISOString());
  throw new InvalidDateException(
    `The expiresAt must be in the future: ${expiry} is not after ${now}.`,
  );
}

export function expiryOf({ more: { expiresAt } }: CheckedDetails): number | null {
  return expiresAt === undefined || expiresAt === null ? null : toEpochMs(expiresAt, 'expiresAt');
}

export function priorityOf({ more: { priority } }: CheckedDetails): number | undefined {
  if (priority === undefined || Number.isSafeInteger(priority))
    return priority as number | undefined;
  refuseValue('The priority must be a whole number', priority);
}

export function oneOf<Choice extends string>(
  { more }: CheckedDetails,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const value = more[name] as Choice | undefined;
  if (value === undefined || choices.includes(value)) return value;
  refuseValue(
    `The option ${name} must be one of ${choices.map((it) => `'${it}'`).join(', ')}`,
    value,
  );
}

export const IF_SHORT: readonly IfShort[] = ['refuse', 'partial', 'debt'];

export const ifShortOf = (details: CheckedDetails): IfShort =>
  oneOf(details, 'ifShort', IF_SHORT) ?? 'refuse';

/** Null means the whole. */
export function amountOrWhole(
  { more }: CheckedDetails,
  toUnits: (amount: unknown) => bigint,
): bigint | null {
  if (more.amount !== undefined) return toUnits(more.amount);
  // A class field that was never set is an own property too, and just as likely a slip.
  if (!('amount' in more)) return null;
  throw new InvalidAmountException(
    'The amount is undefined. Pass one, or leave the property out to take the whole.',
  );
}
