import type { Draft, WriteRequest } from './draft';
import type { Entry } from '../model/entry';
import type { CashflowEvent } from '../model/event';
import type { Lookup } from '../model/lookup';
import type { EntryData } from '../model/terms';

/** One request to write. Its methods do no I/O, and may run more than once. */
export interface Command<Result = unknown> extends WriteRequest {
  /** An earlier try may have stored `transactionId`, without anyone learning of it. */
  readonly maybeWritten?: boolean;
  /** Earlier entries that it is sure to need. Others cost a second look. */
  readonly lookups?: readonly Lookup[];
  /** About how many entries it writes, if more than two. */
  readonly weight?: number;
  /** Of a post that has a key: what the entry with the key says of its steps. */
  readonly postTerms?: EntryData['post'];

  /** Throws if it cannot be decided, nor compared with an earlier request. */
  check?(draft: Draft): void;
  /** Posts its entries to the draft, or throws a refusal. */
  decide(draft: Draft): void;
  /** Whether `first`, the entries written under its key, came from the same request. */
  repeats(first: readonly Entry[], draft: Draft): boolean;
  /** `entries` are those of its transaction, or of the first request's. */
  result(entries: readonly Entry[], draft: Draft): Result;
  /** `entries` are all that it wrote, expiries that fell due included. */
  events(entries: readonly Entry[]): CashflowEvent[];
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
