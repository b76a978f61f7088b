import { performance } from 'node:perf_hooks';
import { Logger } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import { messageOf } from '../errors/show';
import type { CashflowEvent } from '../journal/model/event';
import type { NewEvent } from '../journal/ports/journal-store';
import type { Failure, StoredEvent } from '../journal/ports/outbox-store';
import { EVENTS_PER_PAGE } from './outbox.deps';

/** With the delays below, the attempts take about three hours. */
export const MAX_ATTEMPTS = 15;
const FIRST_DELAY_MS = 1000;
const MAX_DELAY_MS = 60 * 60 * 1000;
const MAX_ERROR_CHARACTERS = 1000;

/** Text that every engine stores: no NUL, and no half of a surrogate pair. */
function storable(error: unknown): string {
  const message = typeof error === 'string' ? error : messageOf(error);
  const text = message.slice(0, MAX_ERROR_CHARACTERS);
  return Buffer.from(text.replaceAll('\0', '\uFFFD')).toString();
}

/** An event, with the attempt that is under way counted. */
export type Attempt = NewEvent & Pick<StoredEvent, 'attempts'>;

/**
 * Whether a due event's last attempt was cut short, and was not its first. Such events are tried
 * one at a time, so that one which ends the process does not use up the attempts of the others.
 */
const mayEndTheProcess = ({ isClaimed, attempts }: StoredEvent): boolean =>
  isClaimed && attempts > 1;

/** What becomes of an event whose latest attempt failed. */
export function failureOf(event: Attempt, error: unknown, atMs: number): Failure {
  const delayMs = Math.min(FIRST_DELAY_MS * 2 ** (event.attempts - 1), MAX_DELAY_MS);
  const retryAtMs = event.attempts < MAX_ATTEMPTS ? atMs + delayMs : null;
  return { event, error: storable(error), atMs, retryAtMs };
}

const LISTENER_TIMEOUT_MS = 5 * 60 * 1000;
/** Keeps a backlog of large batches from filling the memory. */
const MAX_WEIGHT = 10_000;

export interface Delivery {
  readonly attempt: Attempt;
  readonly startedAtMs: number;
  readonly onOutcome: (delivery: Delivery) => void;
  /** Unset while its listeners run. */
  outcome?: 'delivered' | Failure;
}

const logger = new Logger('Cashflow');

/** Runs listeners, and remembers each event that has a row until its outcome is stored in that row. */
export class Deliveries {
  private readonly running = new Set<Delivery>();
  private readonly withRows = new Map<string, Delivery>();
  /** The one event that is being tried, among those that may have ended the process. */
  private suspectId: string | undefined;

  constructor(private readonly emitter: EventEmitter2) {}

  /** How many more events may have their listeners running. */
  get room(): number {
    return EVENTS_PER_PAGE - this.running.size;
  }

  claimed(): Delivery[] {
    return [...this.withRows.values()];
  }

  /** The events that can start now. The last may exceed the weight, or a large one would never fit. */
  fitting(due: readonly StoredEvent[]): StoredEvent[] {
    const others = due.filter(({ id }) => !this.withRows.has(id));
    if (!this.withRows.has(this.suspectId ?? ''))
      this.suspectId = others.find(mayEndTheProcess)?.id;
    let weight = this.claimed().reduce((sum, { attempt }) => sum + attempt.weight, 0);
    return others
      .filter((event) => !mayEndTheProcess(event) || event.id === this.suspectId)
      .filter((event) => (weight += event.weight) - event.weight < MAX_WEIGHT);
  }

  /** Calls the listeners without waiting for them, so a slow one holds up no other event. */
  start(
    attempt: Attempt,
    event: CashflowEvent | undefined,
    onOutcome: Delivery['onOutcome'],
  ): Delivery {
    const delivery: Delivery = { attempt, startedAtMs: performance.now(), onOutcome };
    this.running.add(delivery);
    this.emit(attempt, event).then(
      () => this.end(delivery, 'delivered'),
      (error) => this.fail(delivery, error),
    );
    return delivery;
  }

  /** From now on the event has a row of its own, which this instance has claimed. */
  claim(delivery: Delivery): void {
    this.withRows.set(delivery.attempt.id, delivery);
  }

  forget(deliveries: readonly Delivery[]): void {
    for (const { attempt } of deliveries) this.withRows.delete(attempt.id);
  }

  failOverdue(): void {
    const cutoffMs = performance.now() - LISTENER_TIMEOUT_MS;
    for (const delivery of [...this.running].filter((it) => it.startedAtMs < cutoffMs)) {
      this.fail(delivery, new Error('A listener did not finish within 5 minutes.'));
    }
  }

  private async emit({ name, attempts }: Attempt, event: CashflowEvent | undefined): Promise<void> {
    // Only a lapsed claim can exceed the limit. The event is not emitted again, since its listener
    // may be what ends the process.
    if (attempts > MAX_ATTEMPTS) {
      throw new Error('The process ended or lost the database during the last attempt.');
    }
    if (!event) {
      throw new Error(
        'The event cannot be rebuilt from the journal. Run LedgerService.verify(), and check that no newer release wrote it.',
      );
    }
    await this.emitter.emitAsync(name, event);
  }

  private fail(delivery: Delivery, error: unknown): void {
    if (delivery.outcome) return;
    const { name, id, attempts } = delivery.attempt;
    const failure = failureOf(delivery.attempt, error, Date.now());
    const next = failure.retryAtMs === null ? 'is now a dead letter' : 'will be tried again';
    logger.error(`Attempt ${attempts} to deliver ${name} ${id} failed; it ${next}.`, error);
    this.end(delivery, failure);
  }

  private end(delivery: Delivery, outcome: 'delivered' | Failure): void {
    if (!this.running.delete(delivery)) return;
    delivery.outcome = outcome;
    delivery.onOutcome(delivery);
  }
}
