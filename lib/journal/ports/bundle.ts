import type { CashflowEvent } from '../model/event';

/** Finds a row of the outbox: an event by its own id, or a bundle. */
export interface EventKey {
  readonly ownerKey: string;
  readonly id: string;
}

/** Names an event. Its content stays in the journal. */
export interface NewEvent extends EventKey {
  readonly name: string;
  /** About how many entries it is made from. */
  readonly weight: number;
}

export interface BundledEvent extends NewEvent {
  /** It is not stored. */
  readonly event: CashflowEvent;
}

/** The events of one write to the database, which are stored as one row until one of them fails. */
export interface Bundle extends EventKey {
  readonly events: readonly BundledEvent[];
  readonly storedAtMs: number;
  /** Until then it is left to its writer, who delivers it from memory. */
  readonly dueAtMs: number;
  /** 1 if its writer will try to deliver it, or else 0. */
  readonly attempts: number;
}
