import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import type { CashflowEvent } from '../journal/model/event';
import { asId } from '../journal/model/ids';
import type { StoredEvent } from '../journal/ports/outbox-store';
import { EVENTS_PER_PAGE, type OutboxDeps } from './outbox.deps';
import { rebuildEvents } from './rebuild-events';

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

function toEventId(value: unknown): string {
  const id = asId(value);
  if (id) return id;
  throw new InvalidInputException(`Expected the id of an event, a UUID, not ${show(value)}.`);
}

/** Inspects and retries the events that `events: { outbox: true }` has stored and not yet delivered. */
export class OutboxService {
  /** @internal */
  constructor(
    private readonly deps: OutboxDeps,
    private readonly wakeRelay: () => void,
  ) {}

  /** Counts the pending events and the dead letters. */
  async status(): Promise<OutboxStatus> {
    const { database, store } = this.deps;
    const { pending, dead, oldestPendingAtMs: atMs } = await database.read(store.counts());
    return { pending, dead, oldestPendingAt: atMs === null ? null : new Date(atMs) };
  }

  /** Lists dead letters by id, which is about oldest first. */
  async deadLetters({ limit = 50, after }: DeadLetterOptions = {}): Promise<DeadLetter[]> {
    if (!Number.isInteger(limit) || limit < 1 || limit > EVENTS_PER_PAGE) {
      throw new InvalidInputException(
        `The limit must be a whole number from 1 to ${EVENTS_PER_PAGE}, not ${show(limit)}.`,
      );
    }
    const { database, store } = this.deps;
    const afterId = after === undefined ? undefined : toEventId(after);
    const dead = await database.read(store.deadLetters(afterId, limit));
    const events = await database.read(rebuildEvents(this.deps, dead));
    return dead.map(({ id, name, lastError, deadAtMs }) => ({
      id,
      name,
      event: events.get(id) ?? null,
      error: lastError ?? '',
      failedAt: new Date(deadAtMs ?? 0),
    }));
  }

  /** Gives a dead letter all its attempts again. False if there is none with this id. */
  async retry(id: string): Promise<boolean> {
    const { database, store } = this.deps;
    const dead = await database.read(store.deadLetter(toEventId(id)));
    return (await this.revive(dead)) > 0;
  }

  /** Retries every dead letter, and returns how many there were. */
  async retryAll(): Promise<number> {
    const { database, store } = this.deps;
    let count = 0;
    let page: StoredEvent[] = [];
    do {
      page = await database.read(store.deadLetters(page.at(-1)?.id, EVENTS_PER_PAGE));
      count += await this.revive(page);
    } while (page.length === EVENTS_PER_PAGE);
    return count;
  }

  /** Gives up a dead letter for good; its entries stay. False if there is none with this id. */
  async discard(id: string): Promise<boolean> {
    const { database, store } = this.deps;
    const dead = await database.read(store.deadLetter(toEventId(id)));
    return dead.length > 0 && (await database.transact(store.discard(dead))) > 0;
  }

  private async revive(dead: readonly StoredEvent[]): Promise<number> {
    if (dead.length === 0) return 0;
    const { database, store } = this.deps;
    const count = await database.transact(store.revive(dead, Date.now()));
    this.wakeRelay();
    return count;
  }
}
