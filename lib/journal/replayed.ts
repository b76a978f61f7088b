import { types } from 'node:util';
import { InvalidInputException } from '../errors';
import { show } from '../errors/show';

const replayed = new WeakSet<object>();

/** @internal */
export function markReplayed(result: unknown): void {
  if (typeof result === 'object' && result !== null) replayed.add(result);
}

/**
 * Whether an idempotency key returned this result from an earlier request, so that the call wrote
 * nothing. Pass what the call resolved with: a copy of it does not tell.
 */
export function wasReplayed(result: object): boolean {
  if (typeof result !== 'object' || result === null || types.isPromise(result)) {
    throw new InvalidInputException(
      `wasReplayed() takes the awaited result of a write, not ${types.isPromise(result) ? 'a promise' : show(result)}.`,
    );
  }
  return replayed.has(result);
}
