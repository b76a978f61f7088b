import type { CashflowEvent } from '../journal/model/event';

/** What the outbox holds, across all instances. */
export interface OutboxStatus {
  /** Events that are waiting for an attempt, or are in one. */
  pending: number;
  /** Events that have run out of attempts. */
  dead: number;
  /** When the oldest pending event was stored, or retried by hand. */
  oldestPendingAt: Date | null;
}

/** An event that has run out of attempts. It stays until it is retried or discarded. */
export interface DeadLetter {
  /** The event's id. */
  id: string;
  /** The name that it is emitted under. */
  name: string;
  /** Null if the journal cannot supply it. */
  event: CashflowEvent | null;
  /** The message of the last attempt's error, up to 1,000 characters. */
  error: string;
  failedAt: Date;
}

/** One page of dead letters. */
export interface DeadLetterOptions {
  /** From 1 to 200. Default: 50. */
  limit?: number;
  /** The id of the last dead letter of the page before. */
  after?: string;
}
