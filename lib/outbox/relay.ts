import { setImmediate as nextTurn } from 'node:timers/promises';
import { clearTimeout, setTimeout } from 'node:timers';
import { Logger } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import { TransactionConflictException } from '../errors';
import { messageOf } from '../errors/show';
import type { CashflowEvent } from '../journal/model/event';
import { newId } from '../journal/model/ids';
import type { Claim, StoredEvent } from '../journal/ports/outbox-store';
import type { Steps } from '../journal/ports/journal-store';
import { Alarm } from './alarm';
import { Deliveries, type Delivery } from './deliveries';
import type { OutboxParts } from './outbox.parts';
import { rebuildEvents } from './rebuild-events';

/** Finds retries, and what other instances left behind. A commit of our own wakes it sooner. */
const POLL_MS = 1000;
/** How long the events of an instance that has died wait for another. */
const CLAIM_MS = 10_000;
const EXTEND_EVERY_MS = 2500;
const SHUTDOWN_GRACE_MS = 10_000;

interface Claimed {
  readonly claimed: readonly StoredEvent[];
  readonly events: ReadonlyMap<string, CashflowEvent>;
}

const logger = new Logger('Cashflow');

/**
 * Takes stored events to their listeners. One loop does all the database work, so it uses one
 * connection at most and none while listeners run, and they inherit no caller's async context.
 */
export class Relay {
  private readonly claimId = newId();
  private readonly alarm = new Alarm();
  private readonly deliveries: Deliveries;
  private state: 'running' | 'stopping' | 'stopped' = 'running';
  private loop: Promise<void> | undefined;
  private extendedAtMs = 0;
  private isFailing = false;

  constructor(
    private readonly parts: OutboxParts,
    emitter: EventEmitter2,
  ) {
    this.deliveries = new Deliveries(emitter, () => this.wake());
  }

  start(): void {
    this.loop ??= this.run();
  }

  wake(): void {
    if (!this.isFailing) this.alarm.ring();
  }

  /** Claims no more, and waits a while for running listeners. The rest stays stored. */
  async stop(): Promise<void> {
    if (this.state !== 'running') return;
    this.state = 'stopping';
    this.alarm.ring();
    let timer: NodeJS.Timeout | undefined;
    const grace = new Promise((resolve) => (timer = setTimeout(resolve, SHUTDOWN_GRACE_MS)));
    await Promise.race([this.loop, grace]);
    clearTimeout(timer);
    this.state = 'stopped';
    this.alarm.ring();
  }

  private async run(): Promise<void> {
    for (;;) {
      // SQLite answers without yielding, so a backlog would otherwise starve the application.
      await nextTurn();
      if (this.state === 'stopped') return;
      await this.round();
      const isDone = this.isFailing || this.deliveries.all().length === 0;
      if (this.state !== 'running' && isDone) return;
      await this.alarm.sleep(POLL_MS);
    }
  }

  private async round(): Promise<void> {
    try {
      await this.report();
      if (this.state === 'running') await this.claimAndDeliver();
      this.isFailing = false;
    } catch (error) {
      // Another instance went for the same events.
      if (error instanceof TransactionConflictException) return this.alarm.ring();
      if (!this.isFailing) logger.warn(`Stored events have to wait: ${messageOf(error)}`);
      this.isFailing = true;
    }
  }

  /** Records the outcomes, and keeps the claim on events whose listeners are still running. */
  private async report(): Promise<void> {
    this.deliveries.failOverdue();
    const all = this.deliveries.all();
    const ended = all.filter(({ outcome }) => outcome);
    const nowMs = Date.now();
    const mustExtend = Math.abs(nowMs - this.extendedAtMs) >= EXTEND_EVERY_MS;
    const running = mustExtend ? all.filter(({ outcome }) => !outcome) : [];
    if (ended.length + running.length > 0) {
      await this.parts.database.transact(this.record(ended, running));
    }
    this.deliveries.forget(ended);
    if (mustExtend) this.extendedAtMs = nowMs;
  }

  private *record(ended: Delivery[], running: Delivery[]): Steps<void> {
    const { store } = this.parts;
    const delivered = ended.filter(({ outcome }) => outcome === 'delivered');
    if (delivered.length > 0) yield* store.remove(delivered.map((it) => it.stored));
    for (const { outcome } of ended) {
      if (typeof outcome === 'object') yield* store.fail(outcome, this.claimId);
    }
    const unfinished = running.map((it) => it.stored);
    if (unfinished.length > 0) yield* store.extend(unfinished, this.freshClaim());
  }

  private async claimAndDeliver(): Promise<void> {
    const { database, store } = this.parts;
    const { room } = this.deliveries;
    if (room === 0) return;
    const wanted = this.deliveries.fitting(await database.read(store.due(Date.now(), room)));
    if (wanted.length === 0 || this.state !== 'running') return;

    const { claimed, events } = await database.transact(this.claimAndRebuild(wanted));
    // By now the listeners may be gone, and an event that nobody hears counts as delivered.
    if (this.hasStopped()) return;
    for (const stored of claimed) this.deliveries.start(stored, events.get(stored.id));
    // More may be due, whoever won these.
    this.alarm.ring();
  }

  /**
   * In one transaction, so that a failed read takes the attempts back. Rebuilding first would have
   * every instance read the events that only one of them wins.
   */
  private *claimAndRebuild(wanted: readonly StoredEvent[]): Steps<Claimed> {
    const claimed = yield* this.parts.store.claim(wanted, this.freshClaim(), Date.now());
    return { claimed, events: yield* rebuildEvents(this.parts, claimed) };
  }

  private hasStopped(): boolean {
    return this.state === 'stopped';
  }

  private freshClaim(): Claim {
    return { id: this.claimId, untilMs: Date.now() + CLAIM_MS };
  }
}
