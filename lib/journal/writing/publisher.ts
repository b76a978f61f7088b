import { Logger } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import { asCaller } from '../../telemetry/sdk';
import type { Outcome } from '../deciding/command';
import { type CashflowEvent, eventNameOf } from '../model/event';
import type { Bundle } from '../ports/journal-store';

/** Where events go. */
export interface Publisher {
  /** What to store with the outcomes' entries. */
  bundle?(outcomes: Iterable<Outcome>): Bundle | undefined;
  /** Runs after the commit, with the events of the bundle that were part of it. */
  stored?(bundle: Bundle): void;
  /** Runs after the commit, in the caller's async context, and never throws. */
  publish?(events: readonly CashflowEvent[]): void;
}

const logger = new Logger('Cashflow');

/** Hands each event to its listeners once, without waiting for them. */
export class DirectPublisher implements Publisher {
  constructor(
    private readonly emitter: EventEmitter2 | undefined,
    private readonly onEmit: (
      listeners: Promise<unknown>,
      onError: (error: unknown) => void,
    ) => void,
  ) {}

  publish(events: readonly CashflowEvent[]): void {
    asCaller(this.emit, events);
  }

  private readonly emit = (events: readonly CashflowEvent[]): void => {
    for (const event of events) {
      const name = eventNameOf(event);
      const report = (error: unknown): void => logger.error(`A listener of ${name} failed.`, error);
      try {
        if (this.emitter) this.onEmit(this.emitter.emitAsync(name, event), report);
      } catch (error) {
        report(error);
      }
    }
  };
}
