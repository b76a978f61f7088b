import type { DbWork, EventKey } from '../journal/ports/journal-store';
import type { Claim, OutboxStore, UnbundledEvent } from '../journal/ports/outbox-store';
import type { Delivery } from './deliveries';
import { EVENTS_PER_PAGE } from './outbox.deps';
import type { OwnBundle } from './own-bundles';

// The writes of a relay. Each is safe to run again if its commit gets no answer.

function* pagesOf<T>(items: readonly T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += EVENTS_PER_PAGE)
    yield items.slice(start, start + EVENTS_PER_PAGE);
}

export function* removeDelivered(store: OutboxStore, bundles: readonly OwnBundle[]): DbWork<void> {
  for (const page of pagesOf(bundles)) yield* store.removeBundles(page.map((it) => it.bundle));
}

/** Gives each event of abandoned bundles its own row. */
export function* unbundle(store: OutboxStore, bundles: readonly EventKey[]): DbWork<void> {
  const taken = yield* store.takeBundles(bundles);
  yield* store.add(bundles.flatMap(({ id }) => taken.get(id) ?? []));
}

/** Splits this instance's bundles. Delivered events need no row, and running ones stay claimed by us. */
export function* split(
  store: OutboxStore,
  bundles: readonly OwnBundle[],
  claim: Claim,
): DbWork<void> {
  for (const page of pagesOf(bundles)) {
    const taken = yield* store.takeBundles(page.map((it) => it.bundle));
    const rows = page.flatMap(({ bundle, started }) => {
      const outcomes = new Map(started.map(({ attempt, outcome }) => [attempt.id, outcome]));
      return (taken.get(bundle.id) ?? []).flatMap((event): UnbundledEvent[] => {
        if (!outcomes.has(event.id)) return [{ ...event, attempts: 0, claimId: null }];
        if (outcomes.get(event.id) === 'delivered') return [];
        return [{ ...event, claimId: claim.id, dueAtMs: claim.untilMs }];
      });
    });
    yield* store.add(rows);
  }
}

/** Records the outcomes, and keeps the claim on events whose listeners are still running. */
export function* recordOutcomes(
  store: OutboxStore,
  ended: readonly Delivery[],
  running: readonly Delivery[],
  claim: Claim,
): DbWork<void> {
  const delivered = ended.filter(({ outcome }) => outcome === 'delivered');
  for (const page of pagesOf(delivered)) yield* store.remove(page.map((it) => it.attempt));
  for (const { outcome } of ended) {
    if (typeof outcome === 'object') yield* store.fail(outcome, claim.id);
  }
  for (const page of pagesOf(running.map((it) => it.attempt))) yield* store.extend(page, claim);
}
