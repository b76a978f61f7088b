import type { Outcome } from '../journal/deciding/command';
import { type CashflowEvent, eventNameOf } from '../journal/model/event';
import type { NewEvent, OutboxStore } from '../journal/ports/outbox-store';
import type { Publisher } from '../journal/writing/publisher';
import type { Steps } from '../journal/ports/journal-store';

function toNewEvents(outcome: Outcome): NewEvent[] {
  const first = outcome.ok ? outcome.entries[0] : undefined;
  if (!outcome.ok || !first) return [];
  const { ownerKey } = first.account;
  const weight = Math.ceil(outcome.entries.length / outcome.events.length);
  return outcome.events.map((it) => ({ ownerKey, id: it.id, name: eventNameOf(it), weight }));
}

/** Stores events with their entries, and leaves their delivery to a relay. */
export class OutboxPublisher implements Publisher {
  constructor(
    private readonly store: OutboxStore,
    private readonly wakeRelay: () => void,
  ) {}

  /** By the real time: a `clock` option that stands still must not hold events back. */
  stage(outcomes: readonly Outcome[]): Steps<void> {
    return this.store.add(outcomes.flatMap(toNewEvents), Date.now());
  }

  publish(events: readonly CashflowEvent[]): void {
    if (events.length > 0) this.wakeRelay();
  }
}
