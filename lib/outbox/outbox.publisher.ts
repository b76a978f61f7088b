import type { Outcome } from '../journal/deciding/command';
import { eventNameOf } from '../journal/model/event';
import { newId } from '../journal/model/ids';
import type { Bundle, BundledEvent } from '../journal/ports/journal-store';
import type { Publisher } from '../journal/writing/publisher';
import { CLAIM_MS } from './outbox.deps';
import type { Relay } from './relay';

/** Stores events with their entries, and leaves their delivery to a relay. */
export class OutboxPublisher implements Publisher {
  /** @param relay Undefined in an instance that delivers nothing. */
  constructor(private readonly relay: Relay | undefined) {}

  bundle(outcomes: Iterable<Outcome>): Bundle | undefined {
    const events: BundledEvent[] = [];
    for (const outcome of outcomes) {
      if (!outcome.ok || !outcome.entries[0]) continue;
      const { ownerKey } = outcome.entries[0].account;
      const weight = Math.ceil(outcome.entries.length / outcome.events.length);
      for (const event of outcome.events) {
        events.push({ ownerKey, id: event.id, name: eventNameOf(event), weight, event });
      }
    }
    if (!events[0]) return undefined;

    // This uses the real time, since a `clock` option that stands still must not hold events back.
    const storedAtMs = Date.now();
    const attempts = this.relay?.takesBundles ? 1 : 0;
    const dueAtMs = storedAtMs + attempts * CLAIM_MS;
    return { ownerKey: events[0].ownerKey, id: newId(), events, storedAtMs, dueAtMs, attempts };
  }

  stored(bundle: Bundle): void {
    if (bundle.attempts > 0) this.relay?.deliver(bundle);
    else this.relay?.wake();
  }
}
