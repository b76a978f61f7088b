import { performance } from 'node:perf_hooks';
import { Logger } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import type { CashflowEvent } from '../journal/model/event';
import type { Failure, StoredEvent } from '../journal/ports/outbox-store';
import { PAGE } from './outbox.parts';
import { failureOf, MAX_ATTEMPTS } from './retry-policy';

const LISTENER_TIMEOUT_MS = 5 * 60 * 1000;
/** Keeps a backlog of large batches from filling the memory. */
const MAX_WEIGHT = 10_000;

export interface Delivery {
  readonly stored: StoredEvent;
  readonly startedAtMs: number;
  /** Unset while its listeners run. */
  outcome?: 'delivered' | Failure;
}

const logger = new Logger('Cashflow');

/** The events that this instance has claimed, until the database knows what became of them. */
export class Deliveries {
  private readonly byId = new Map<string, Delivery>();

  constructor(
    private readonly emitter: EventEmitter2,
    private readonly onOutcome: () => void,
  ) {}

  all(): Delivery[] {
    return [...this.byId.values()];
  }

  get room(): number {
    return PAGE - this.byId.size;
  }

  /** As many of them as there is memory for. The last may go over, or a large one would never fit. */
  fitting(due: readonly StoredEvent[]): StoredEvent[] {
    let weight = this.all().reduce((sum, { stored }) => sum + stored.weight, 0);
    return due
      .filter(({ id }) => !this.byId.has(id))
      .filter((event) => (weight += event.weight) - event.weight < MAX_WEIGHT);
  }

  /** Calls the listeners without waiting for them, so a slow one holds up no other event. */
  start(stored: StoredEvent, event: CashflowEvent | undefined): void {
    const delivery: Delivery = { stored, startedAtMs: performance.now() };
    this.byId.set(stored.id, delivery);
    this.emit(stored, event).then(
      () => this.end(delivery, 'delivered'),
      (error) => this.fail(delivery, error),
    );
  }

  failOverdue(): void {
    const cutoffMs = performance.now() - LISTENER_TIMEOUT_MS;
    for (const delivery of this.all().filter((it) => it.startedAtMs < cutoffMs)) {
      this.fail(delivery, new Error('A listener did not finish within 5 minutes.'));
    }
  }

  forget(deliveries: readonly Delivery[]): void {
    for (const { stored } of deliveries) this.byId.delete(stored.id);
  }

  private async emit(stored: StoredEvent, event: CashflowEvent | undefined): Promise<void> {
    // Only a claim that lapsed can get past the limit, and a listener may be what ends the process.
    if (stored.attempts > MAX_ATTEMPTS) {
      throw new Error('The process ended or lost the database during the last attempt.');
    }
    if (!event) {
      throw new Error(
        'The event cannot be rebuilt from the journal. Run LedgerService.verify(), and check that no newer release wrote it.',
      );
    }
    await this.emitter.emitAsync(stored.name, event);
  }

  private fail(delivery: Delivery, error: unknown): void {
    if (delivery.outcome) return;
    const { name, id, attempts } = delivery.stored;
    const failure = failureOf(delivery.stored, error, Date.now());
    const next = failure.retryAtMs === null ? 'is now a dead letter' : 'will be tried again';
    logger.error(`Attempt ${attempts} to deliver ${name} ${id} failed; it ${next}.`, error);
    this.end(delivery, failure);
  }

  private end(delivery: Delivery, outcome: 'delivered' | Failure): void {
    delivery.outcome ??= outcome;
    this.onOutcome();
  }
}
