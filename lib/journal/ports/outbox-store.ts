import type { Entry } from '../model/entry';
import type { DbWork, EventKey, NewEvent } from './journal-store';

export interface StoredEvent extends NewEvent {
  /** How often it has been claimed. */
  readonly attempts: number;
  /** Someone claimed it, and has not said what became of it. */
  readonly isClaimed: boolean;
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

/** An event that leaves its bundle for a row of its own. */
export interface UnbundledEvent extends NewEvent {
  readonly attempts: number;
  readonly storedAtMs: number;
  readonly dueAtMs: number;
  readonly claimId: string | null;
}

/** The statements of the outbox. Only `revive` and `discard` need a transaction. */
export interface OutboxStore {
  /** This and `due` leave out the rows that an open transaction holds. */
  dueBundles(nowMs: number, limit: number): DbWork<EventKey[]>;
  /** Claims the bundles that no other instance is splitting, and returns their events by their id. */
  claimBundles(
    bundles: readonly EventKey[],
    claim: Claim,
    nowMs: number,
  ): DbWork<Map<string, UnbundledEvent[]>>;
  removeBundles(bundles: readonly EventKey[]): DbWork<void>;

  /** An event that has a row already keeps it. */
  add(events: readonly UnbundledEvent[]): DbWork<void>;
  /** In the order in which they fell due. */
  due(nowMs: number, limit: number): DbWork<StoredEvent[]>;
  /** Counts an attempt on those that are still due, and returns them in the order given. */
  claim(events: readonly EventKey[], claim: Claim, nowMs: number): DbWork<StoredEvent[]>;
  /** This and `fail` leave alone what another instance has claimed since. */
  extend(events: readonly EventKey[], claim: Claim): DbWork<void>;
  fail(failure: Failure, claimId: string): DbWork<void>;
  remove(events: readonly EventKey[]): DbWork<void>;
  /** Makes the events and bundles that are due after `horizonMs` due now. */
  bringForward(horizonMs: number, nowMs: number): DbWork<void>;

  /** In the order of their ids. */
  deadLetters(afterId: string | undefined, limit: number): DbWork<StoredEvent[]>;
  /** None or one. */
  deadLetter(id: string): DbWork<StoredEvent[]>;
  /** Makes those that are still dead due, with no attempts counted. Returns how many they were. */
  revive(events: readonly EventKey[], nowMs: number): DbWork<number>;
  /** Removes those that are still dead, and returns how many they were. */
  discard(events: readonly EventKey[]): DbWork<number>;
  counts(): DbWork<{ pending: number; dead: number; oldestPendingAtMs: number | null }>;

  /**
   * The entries that events are rebuilt from, by value. Each account's come in their order. A value
   * with an unreadable row is left out altogether, so that part of a batch cannot pass for all of it.
   */
  entries(field: 'id' | 'transactionId', values: readonly string[]): DbWork<Map<string, Entry[]>>;
}
