import { IdempotencyConflictException } from '../../errors';
import { requestKeyOf } from '../model/account';
import type { Books } from './books';
import { Accepted, type Command, type Lookup, type Outcome } from './command';
import { Draft } from './draft';
import type { Entry } from '../model/entry';

export const byTransaction = (value: string): Lookup => ({ field: 'transactionId', value });

/** The lookups that find an earlier run of the same request. */
export function identityOf({
  accounts,
  idempotencyKey,
  maybeWritten,
  transactionId,
}: Command): Lookup[] {
  const lookups = maybeWritten ? [byTransaction(transactionId)] : [];
  if (idempotencyKey === undefined) return lookups;
  return [{ field: 'requestKey', value: requestKeyOf(accounts[0], idempotencyKey) }, ...lookups];
}

function replay(command: Command, first: readonly Entry[], draft: Draft): Outcome {
  if (!command.repeats(first, draft)) throw new IdempotencyConflictException();
  return new Accepted(command.result(first, draft), [], []);
}

/** Decides one command, and moves the books on if it is accepted. It does no I/O. */
export function decide(books: Books, command: Command, clockMs: number): Outcome {
  try {
    const draft = new Draft(books, command, clockMs);
    const identity = identityOf(command);
    const [earlier] = identity.flatMap((lookup) => books.find(lookup));
    if (earlier) return replay(command, books.find(byTransaction(earlier.transactionId)), draft);

    command.decide(draft);
    const { entries } = draft;
    const own = entries.filter((entry) => entry.transactionId === command.transactionId);
    const result = command.result(own, draft);
    const events = command.events(entries);

    // A later command of the same group may repeat this one.
    if (identity.length > 0) books.watch([...identity, byTransaction(command.transactionId)]);
    books.accept(draft.moved.values(), entries);
    return new Accepted(result, entries, events);
  } catch (refusal) {
    return { ok: false, refusal };
  }
}
