import { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { setTimeout } from 'node:timers';
import { Logger } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import { TransactionConflictException } from '../errors';
import { withTimeout } from '../errors/fallbacks';
import { nextTurn } from '../errors/next-turn';
import { messageOf } from '../errors/show';
import { newId } from '../journal/model/ids';
import type { Bundle, EventKey } from '../journal/ports/journal-store';
import type { Claim } from '../journal/ports/outbox-store';
import { findSdk } from '../telemetry/sdk';
import { Alarm } from './alarm';
import { Deliveries } from './deliveries';
import { recordOutcomes, removeDelivered, split, unbundle } from './outbox-records';
import { CLAIM_MS, EVENTS_PER_PAGE, type OutboxDeps } from './outbox.deps';
import { type OwnBundle, OwnBundles } from './own-bundles';
import { rebuildEvents } from './rebuild-events';

/** How often the relay looks for retries, and for events that other instances left behind. */
const POLL_MS = 1000;
/** Delivered bundles gather for this long, so that one statement removes many. */
const GATHER_MS = 50;
const EXTEND_EVERY_MS = 2500;
/** No retry waits this long, so only a wrong clock can have dated a row further ahead. */
const HORIZON_MS = 24 * 60 * 60 * 1000;
const BRING_FORWARD_EVERY_MS = 60_000;
const SHUTDOWN_GRACE_MS = 10_000;
/** A bundle has up to a few thousand events. */
const BUNDLES_AT_ONCE = 50;

const logger = new Logger('Cashflow');

/**
 * Takes stored events to their listeners: this instance's own from memory, and the rest from the
 * table. One loop does all the database work, so it uses one connection at most and none while
 * listeners run. They inherit no caller's async context.
 */
export class Relay {
  private readonly claimId = newId();
  private readonly alarm = new Alarm();
  private readonly context = new AsyncResource('CashflowOutbox');
  private readonly deliveries: Deliveries;
  private readonly own: OwnBundles;
  /** Bundles taken from `own`, kept here until their outcome is stored. */
  private unrecorded = { delivered: [] as OwnBundle[], toSplit: [] as OwnBundle[] };
  /** Bundles that were left behind, kept until they are split, as our claim hides them from a look. */
  private abandoned: EventKey[] = [];
  /** Those who wait for `flush`. */
  private readonly flushes: (() => void)[] = [];
  private state: 'running' | 'stopping' | 'stopped' = 'running';
  private loop: Promise<void> | undefined;
  private gathering: NodeJS.Timeout | undefined;
  private isStartDue = false;
  private nextLookAtMs = 0;
  private extendedAtMs = 0;
  private broughtForwardAtMs = 0;
  private isFailing = false;

  constructor(
    private readonly deps: OutboxDeps,
    emitter: EventEmitter2,
  ) {
    this.deliveries = new Deliveries(emitter);
    this.own = new OwnBundles(this.deliveries, (isUrgent) =>
      isUrgent || this.flushes.length > 0 ? this.wake() : this.gather(),
    );
  }

  /** Whether this relay will deliver the bundles that are written now. */
  get takesBundles(): boolean {
    return this.state === 'running';
  }

  start(): void {
    this.loop ??= this.run();
  }

  /** Takes a bundle that this instance has just committed. */
  deliver(bundle: Bundle): void {
    this.own.add(bundle);
    if (this.state !== 'running') return this.wake();
    if (this.isStartDue) return;
    this.isStartDue = true;
    void this.context.runInAsyncScope(async () => {
      await nextTurn();
      this.isStartDue = false;
      this.own.start();
    });
  }

  /** Makes the relay look in the table, where events may be waiting. */
  wake(): void {
    this.nextLookAtMs = 0;
    if (!this.isFailing) this.alarm.ring();
  }

  /** Resolves once every event that is due has had its attempt, or the database has failed. */
  async flush(): Promise<void> {
    if (!this.loop || this.state !== 'running') return;
    this.wake();
    await new Promise<void>((resolve) => this.flushes.push(resolve));
  }

  /** Drops the bundles that wait in memory. Call it after the tables were emptied. */
  forget(): void {
    this.own.clear();
  }

  /** Starts no more deliveries, and waits a while for running ones. The other events stay stored. */
  async stop(): Promise<void> {
    if (this.state !== 'running') return;
    this.state = 'stopping';
    this.own.isPaused = true;
    this.alarm.ring();
    await withTimeout(SHUTDOWN_GRACE_MS, this.loop, () => undefined);
    this.state = 'stopped';
    this.alarm.ring();
  }

  /** After `stop`, leaves the bundles that were committed since to the other instances, at once. */
  async handOver(): Promise<void> {
    if (!this.own.isEmpty && !this.isFailing) await this.round();
  }

  private gather(): void {
    this.gathering ??= setTimeout(() => {
      this.gathering = undefined;
      if (!this.isFailing) this.alarm.ring();
    }, GATHER_MS).unref();
  }

  private async run(): Promise<void> {
    for (;;) {
      // SQLite answers without yielding, so a backlog would otherwise starve the application.
      await nextTurn();
      if (this.state === 'stopped') return;
      // An instance that takes no calls must still notice a late SDK, to report the outbox's lag.
      findSdk();
      await this.round();
      const isDone = this.isFailing || (this.own.isEmpty && this.deliveries.claimed().length === 0);
      const mustLook = this.state === 'running' && !this.isFailing && this.nextLookAtMs === 0;
      if (isDone && !mustLook) for (const resolve of this.flushes.splice(0)) resolve();
      if (this.state !== 'running' && isDone) return;
      await this.alarm.sleep(POLL_MS);
    }
  }

  private async round(): Promise<void> {
    try {
      await this.recordBundles();
      await this.recordEvents();
      const mustLook = this.own.isPaused || performance.now() >= this.nextLookAtMs;
      if (this.state === 'running' && mustLook) await this.lookInTable();
      this.isFailing = false;
    } catch (error) {
      // Another instance went for the same events.
      if (error instanceof TransactionConflictException) return this.wake();
      if (!this.isFailing) logger.warn(`Stored events have to wait: ${messageOf(error)}`);
      this.isFailing = true;
    }
  }

  private async recordBundles(): Promise<void> {
    const { database, store } = this.deps;
    const { delivered, toSplit } = this.unrecorded;
    const taken = this.own.take(this.state !== 'running');
    for (const own of taken.delivered) delivered.push(own);
    for (const own of taken.toSplit) toSplit.push(own);

    if (delivered.length > 0) await database.autocommit(removeDelivered(store, delivered));
    delivered.length = 0;
    if (toSplit.length === 0) return;
    const unfinished = toSplit.flatMap(({ started }) =>
      started.filter((it) => it.outcome !== 'delivered'),
    );
    await database.autocommit(split(store, toSplit, this.freshClaim()));
    toSplit.length = 0;
    for (const delivery of unfinished) this.deliveries.claim(delivery);
  }

  private async recordEvents(): Promise<void> {
    const { database, store } = this.deps;
    this.deliveries.failOverdue();
    const all = this.deliveries.claimed();
    const ended = all.filter(({ outcome }) => outcome);
    const nowMs = Date.now();
    const mustExtend = Math.abs(nowMs - this.extendedAtMs) >= EXTEND_EVERY_MS;
    const running = mustExtend ? all.filter(({ outcome }) => !outcome) : [];
    if (ended.length + running.length > 0) {
      await database.autocommit(recordOutcomes(store, ended, running, this.freshClaim()));
    }
    this.deliveries.forget(ended);
    if (mustExtend) this.extendedAtMs = nowMs;
  }

  private async lookInTable(): Promise<void> {
    const { database, store } = this.deps;
    this.nextLookAtMs = performance.now() + POLL_MS - GATHER_MS;
    const { room } = this.deliveries;
    if (room <= 0) return;
    await this.bringForward();
    if (this.abandoned.length === 0)
      this.abandoned = await database.read(store.dueBundles(Date.now(), BUNDLES_AT_ONCE));
    const left = this.abandoned;
    if (left.length > 0) await database.autocommit(unbundle(store, left, this.freshClaim()));
    this.abandoned = [];

    const due = await database.read(store.due(Date.now(), EVENTS_PER_PAGE));
    const wanted = this.deliveries.fitting(due).slice(0, Math.max(this.deliveries.room, 0));
    if (wanted.length > 0 && this.state === 'running') {
      // The events are read first, so that a failed read uses up no attempt.
      const events = await database.read(rebuildEvents(this.deps, wanted));
      const claimed = await database.autocommit(store.claim(wanted, this.freshClaim(), Date.now()));
      // By now the listeners may be gone, and an event that nobody hears counts as delivered.
      if (this.hasStopped()) return;
      for (const stored of claimed) {
        this.deliveries.claim(
          this.deliveries.start(stored, events.get(stored.id), () => this.wake()),
        );
      }
    }
    // More may be due, whichever instance claimed these.
    if (left.length + wanted.length > 0) this.wake();

    const hasSeenAll =
      due.length < EVENTS_PER_PAGE && due.every((it) => it.attempts > 0 || wanted.includes(it));
    if (hasSeenAll && this.state === 'running') this.own.isPaused = false;
    this.own.start();
  }

  /**
   * Makes rows due that a wrong clock dated far ahead. Its interval follows the system's time, so
   * it also runs as soon as the clock is corrected.
   */
  private async bringForward(): Promise<void> {
    const nowMs = Date.now();
    if (Math.abs(nowMs - this.broughtForwardAtMs) < BRING_FORWARD_EVERY_MS) return;
    await this.deps.database.autocommit(this.deps.store.bringForward(nowMs + HORIZON_MS, nowMs));
    this.broughtForwardAtMs = nowMs;
  }

  private hasStopped(): boolean {
    return this.state === 'stopped';
  }

  private freshClaim(): Claim {
    return { id: this.claimId, untilMs: Date.now() + CLAIM_MS };
  }
}
