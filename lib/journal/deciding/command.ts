import { IdempotencyConflictException } from '../../errors';
import type { Entry } from '../model/entry';
import type { CashflowEvent } from '../model/event';
import { byKey, byTransaction, type KeyLookup, type Lookup } from '../model/lookup';
import { Draft, type WriteRequest } from './draft';
import type { WorkingSet } from './working-set';

/** The rules of one write. Its methods do no I/O, and may run more than once. */
export interface Command<Result = unknown> extends WriteRequest {
  /** An earlier try may have stored `transactionId`, without anyone learning of it. */
  readonly maybeWritten?: boolean;
  /** Earlier entries that it is sure to need. Any others cost a second read. */
  readonly lookups?: readonly Lookup[];
  /** Its key on other accounts of its owners, which `decide` looks at. They cost no read while unused. */
  readonly otherKeys?: readonly KeyLookup[];
  /** About how many entries it writes, if more than two. */
  readonly weight?: number;
  /** Runs first, and throws if the command can be neither decided nor compared with an earlier one. */
  check?(draft: Draft): void;
  /** Posts its entries to the draft, or throws a refusal. */
  decide(draft: Draft): void;
  /** Whether `first`, the entries written under its key, came from the same request. Default: no. */
  isSameRequest?(first: readonly Entry[], draft: Draft): boolean;
  /** `entries` are those of its transaction, or of the first request's. */
  result(entries: readonly Entry[], draft: Draft): Result;
  /** `entries` are all that it wrote, with those that had fallen due. */
  events(entries: readonly Entry[]): CashflowEvent[];
  /** What to write by itself if this command is refused. Nobody waits for it. */
  afterRefusal?(): Command | undefined;
}

/** The outcome of a command that was not refused. */
export class Accepted<Result = unknown> {
  readonly ok = true;

  constructor(
    readonly result: Result,
    readonly entries: readonly Entry[],
    readonly events: readonly CashflowEvent[],
    /** The result is that of an earlier request under the same idempotency key. */
    readonly isReplay = false,
  ) {}
}

export type Outcome<Result = unknown> = Accepted<Result> | { ok: false; refusal: unknown };

/** The lookups that find an earlier run of the same request. */
export function identityOf({
  accounts,
  idempotencyKey,
  maybeWritten,
  transactionId,
}: Command): Lookup[] {
  const lookups = maybeWritten ? [byTransaction(transactionId)] : [];
  if (idempotencyKey === undefined) return lookups;
  return [byKey(accounts[0], idempotencyKey), ...lookups];
}

/** What a command has come to on a draft. */
export interface Applied {
  readonly result: unknown;
  readonly events: readonly CashflowEvent[];
}

/** Posts a command to a draft, which may hold the entries of earlier commands. */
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
  if (!command.isSameRequest?.(first, draft)) throw new IdempotencyConflictException();
  return { result: command.result(first, draft), events: [] };
}

function replay(command: Command, earlier: Entry, working: WorkingSet, draft: Draft): Outcome {
  // A key that covers several transactions can only be repeated on the same accounts.
  if (draft.isKeyed && earlier.data?.post?.owners !== command.keySpan?.owners) {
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
