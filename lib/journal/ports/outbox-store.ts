import type { Entry } from '../model/entry';
import type { Steps } from './journal-store';

/** Finds a row of the outbox. `id` is the event's own. */
export interface EventKey {
  readonly ownerKey: string;
  readonly id: string;
}

/** Names an event. Its content stays in the journal, which never changes. */
export interface NewEvent extends EventKey {
  readonly name: string;
  /** About how many entries it is made from. */
  readonly weight: number;
}

export interface StoredEvent extends NewEvent {
  /** How often it has been claimed. */
  readonly attempts: number;
  readonly lastError: string | null;
  readonly deadAtMs: number | null;
}

/** One instance's right to deliver some events, which lapses unless it is extended. */
export interface Claim {
  readonly id: string;
  readonly untilMs: number;
}

export interface Failure {
  readonly event: EventKey;
  readonly error: string;
  readonly atMs: number;
  /** Null makes the event a dead letter. */
  readonly retryAtMs: number | null;
}

/** The statements of the outbox. */
export interface OutboxStore {
  add(events: readonly NewEvent[], nowMs: number): Steps<void>;
  /** In the order in which they fell due. It takes no lock. */
  due(nowMs: number, limit: number): Steps<StoredEvent[]>;
  /** Counts an attempt on those that are still due, and returns them in the order given. */
  claim(events: readonly EventKey[], claim: Claim, nowMs: number): Steps<StoredEvent[]>;
  /** This and `fail` leave alone what another instance has claimed since. */
  extend(events: readonly EventKey[], claim: Claim): Steps<void>;
  fail(failure: Failure, claimId: string): Steps<void>;
  remove(events: readonly EventKey[]): Steps<void>;

  /** In the order of their ids. */
  deadLetters(afterId: string | undefined, limit: number): Steps<StoredEvent[]>;
  /** None or one. */
  deadLetter(id: string): Steps<StoredEvent[]>;
  /** Makes those that are still dead due, with no attempts counted. Returns how many they were. */
  revive(events: readonly EventKey[], nowMs: number): Steps<number>;
  /** Removes those that are still dead, and returns how many they were. */
  discard(events: readonly EventKey[]): Steps<number>;
  counts(): Steps<{ pending: number; dead: number; oldestPendingAtMs: number | null }>;

  /**
   * The entries that events are rebuilt from, by value. Each account's come in their order. A value
   * with an unreadable row is left out altogether, so that part of a batch cannot pass for all of it.
   */
  entries(field: 'id' | 'transactionId', values: readonly string[]): Steps<Map<string, Entry[]>>;
}
