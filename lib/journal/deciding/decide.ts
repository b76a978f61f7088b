import { IdempotencyConflictException } from '../../errors';
import { requestKeyOf } from '../model/account';
import type { WorkingSet } from './working-set';
import { Accepted, type Command, type Outcome } from './command';
import { byTransaction, type Lookup } from '../model/lookup';
import { Draft } from './draft';
import type { Entry } from '../model/entry';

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
  return new Accepted(command.result(first, draft), [], [], command.idempotencyKey !== undefined);
}

/** Decides one command, and moves the working set on if it is accepted. It does no I/O. */
export function decide(working: WorkingSet, command: Command, clockMs: number): Outcome {
  try {
    const draft = new Draft(working, command, clockMs);
    command.check?.(draft);
    const identity = identityOf(command);
    const [earlier] = identity.flatMap((lookup) => working.find(lookup));
    if (earlier) return replay(command, working.find(byTransaction(earlier.transactionId)), draft);

    command.decide(draft);
    const { entries } = draft;
    const own = entries.filter((entry) => entry.transactionId === command.transactionId);
    const result = command.result(own, draft);
    const events = command.events(entries);

    // A later command of the same group may repeat this one.
    if (identity.length > 0) working.watch([...identity, byTransaction(command.transactionId)]);
    working.accept(draft.moved.values(), entries);
    return new Accepted(result, entries, events);
  } catch (refusal) {
    return { ok: false, refusal };
  }
}
