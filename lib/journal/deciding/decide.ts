import { IdempotencyConflictException } from '../../errors';
import { requestKeyOf } from '../model/account';
import type { WorkingSet } from './working-set';
import { Accepted, type Command, type Outcome } from './command';
import { byTransaction, type Lookup } from '../model/lookup';
import { Draft } from './draft';
import type { Entry } from '../model/entry';
import type { CashflowEvent } from '../model/event';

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

/** What a command has come to on a draft. */
export interface Applied {
  readonly result: unknown;
  readonly events: readonly CashflowEvent[];
}

/** Posts a command to a draft, which may hold earlier steps of the same post. */
export function apply(command: Command, draft: Draft): Applied {
  const start = draft.entries.length;
  draft.transactionId = command.transactionId;
  command.decide(draft);
  const entries = start === 0 ? draft.entries : draft.entries.slice(start);
  const own = entries.filter((entry) => entry.transactionId === command.transactionId);
  return { result: command.result(own, draft), events: command.events(entries) };
}

/** @param first The entries of the earlier request that the command claims to repeat. */
export function replayOf(command: Command, first: readonly Entry[], draft: Draft): Applied {
  if (!command.repeats(first, draft)) throw new IdempotencyConflictException();
  return { result: command.result(first, draft), events: [] };
}

function replay(command: Command, earlier: Entry, working: WorkingSet, draft: Draft): Outcome {
  // A post's key stands for all of its steps, and no other key stands for a post.
  if (draft.isKeyed && earlier.terms?.post?.owners !== command.postTerms?.owners) {
    throw new IdempotencyConflictException();
  }
  const { result } = replayOf(command, working.find(byTransaction(earlier.transactionId)), draft);
  return new Accepted(result, [], [], draft.isKeyed);
}

/** Decides one command, and moves the working set on if it is accepted. It does no I/O. */
export function decide(working: WorkingSet, command: Command, clockMs: number): Outcome {
  try {
    const draft = new Draft(working, command, clockMs);
    command.check?.(draft);
    const identity = identityOf(command);
    const [earlier] = identity.flatMap((lookup) => working.find(lookup));
    if (earlier) return replay(command, earlier, working, draft);

    const { result, events } = apply(command, draft);
    const { entries } = draft;

    // A later command of the same group may repeat this one.
    if (identity.length > 0) working.watch([...identity, byTransaction(command.transactionId)]);
    working.accept(draft.moved.values(), entries);
    return new Accepted(result, entries, events);
  } catch (refusal) {
    return { ok: false, refusal };
  }
}
