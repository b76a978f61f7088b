import { performance } from 'node:perf_hooks';
import type { Bundle, BundledEvent } from '../journal/ports/journal-store';
import type { Deliveries, Delivery } from './deliveries';
import { CLAIM_MS } from './outbox.deps';

/** An unfinished bundle is split at this age, long before another instance may take it. */
const SPLIT_AFTER_MS = 2000;

/** A bundle that this instance wrote, and how far it has come. */
export interface OwnBundle {
  readonly bundle: Bundle;
  /** Read from the monotonic clock. In a long transaction, the bundle's own time is much earlier. */
  readonly committedAtMs: number;
  /** The deliveries that have started, in the order of the bundle's events. */
  readonly started: Delivery[];
  delivered: number;
  hasFailed: boolean;
}

const ageOf = ({ bundle }: OwnBundle): number => Math.abs(Date.now() - bundle.storedAtMs);
const isDelivered = ({ bundle, delivered }: OwnBundle): boolean =>
  delivered === bundle.events.length;
const isWaiting = ({ bundle, started }: OwnBundle): boolean =>
  started.length < bundle.events.length;

/** Delivers the events that this instance has written from memory, in their order. */
export class OwnBundles {
  /** Set while earlier events of ours wait in the table, which later ones must not overtake. */
  isPaused = true;
  /** The bundles whose row has not been removed or split. */
  private readonly whole = new Set<OwnBundle>();
  private readonly waiting = new Set<OwnBundle>();

  /** @param onNews Called when there is something to record, which can wait unless it is urgent. */
  constructor(
    private readonly deliveries: Deliveries,
    private readonly onNews: (isUrgent: boolean) => void,
  ) {}

  get isEmpty(): boolean {
    return this.whole.size === 0;
  }

  add(bundle: Bundle): void {
    // Forget old bundles that never started, to bound the memory. The table still has them.
    const nowMs = performance.now();
    for (const oldest of this.waiting) {
      if (nowMs - oldest.committedAtMs < CLAIM_MS || oldest.started.length > 0) break;
      this.forget(oldest);
    }
    const own = { bundle, committedAtMs: nowMs, started: [], delivered: 0, hasFailed: false };
    this.whole.add(own);
    this.waiting.add(own);
  }

  /** Starts as many events as there is room for. */
  start(): void {
    for (const own of this.waiting) {
      // After a long transaction, say, another instance could take the bundle before we finish it.
      if (ageOf(own) > CLAIM_MS / 2) return this.onNews(true);
      const onOutcome = ({ outcome }: Delivery): void => this.note(own, outcome === 'delivered');
      while (isWaiting(own)) {
        if (this.isPaused || this.deliveries.room <= 0) return;
        const { event, ...named } = own.bundle.events[own.started.length] as BundledEvent;
        own.started.push(this.deliveries.start({ ...named, attempts: 1 }, event, onOutcome));
      }
      this.waiting.delete(own);
    }
  }

  /** Takes the bundles whose row must be removed or split. No more of their events start from memory. */
  take(all: boolean): { delivered: OwnBundle[]; toSplit: OwnBundle[] } {
    const taken = [...this.whole].filter(
      (it) => all || isDelivered(it) || it.hasFailed || ageOf(it) > SPLIT_AFTER_MS,
    );
    for (const own of taken) this.forget(own);
    if (taken.some(isWaiting)) this.isPaused = true;
    return {
      delivered: taken.filter(isDelivered),
      toSplit: taken.filter((it) => !isDelivered(it)),
    };
  }

  clear(): void {
    this.whole.clear();
    this.waiting.clear();
  }

  private forget(own: OwnBundle): void {
    this.whole.delete(own);
    this.waiting.delete(own);
  }

  private note(own: OwnBundle, wasDelivered: boolean): void {
    if (wasDelivered) own.delivered += 1;
    else own.hasFailed = true;
    if (!wasDelivered || !this.whole.has(own)) this.onNews(true);
    else if (isDelivered(own)) this.onNews(false);
    this.start();
  }
}
