import type { EventEmitter2 } from '@nestjs/event-emitter';
import { CashflowEvent } from '../journal/model/event';

/** The events that the ledger has emitted in a test, oldest first. */
export class RecordedEvents {
  private events: CashflowEvent[] = [];

  /** @internal */
  constructor(emitter: EventEmitter2) {
    emitter.onAny((_name, event: unknown) => {
      if (event instanceof CashflowEvent) this.events.push(event);
    });
  }

  /** Every event so far. */
  all(): CashflowEvent[] {
    return [...this.events];
  }

  /** The events of one class, as in `events.ofType(CreditsAdded)`. */
  ofType<T extends CashflowEvent>(type: { prototype: T; event: string }): T[] {
    const isOfType = (event: CashflowEvent): event is T =>
      Object.prototype.isPrototypeOf.call(type.prototype, event);
    return this.events.filter(isOfType);
  }

  /** Forgets the events so far, such as those of a test's set-up. */
  clear(): void {
    this.events = [];
  }
}
