import type { DbWork, EventKey } from '../journal/ports/journal-store';
import type { Claim, OutboxStore, UnbundledEvent } from '../journal/ports/outbox-store';
import type { Delivery } from './deliveries';
import { EVENTS_PER_PAGE } from './outbox.deps';
import type { OwnBundle } from './own-bundles';

// The writes of a relay. None needs a transaction, whose locks an instance would keep if it were
// frozen, as on AWS Lambda. Each is safe to stop after any statement, and to run again.

function* pagesOf<T>(items: readonly T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += EVENTS_PER_PAGE)
    yield items.slice(start, start + EVENTS_PER_PAGE);
}

export function* removeDelivered(store: OutboxStore, bundles: readonly OwnBundle[]): DbWork<void> {
  for (const page of pagesOf(bundles)) yield* store.removeBundles(page.map((it) => it.bundle));
}

/** The rows come first, so that stopping halfway can repeat an event and never lose one. */
function* replaceBundles(
  store: OutboxStore,
  bundles: readonly EventKey[],
  claim: Claim,
  rowsOf: (events: UnbundledEvent[], index: number) => UnbundledEvent[],
): DbWork<void> {
  const claimed = yield* store.claimBundles(bundles, claim, Date.now());
  if (claimed.size === 0) return;
  yield* store.add(bundles.flatMap(({ id }, index) => rowsOf(claimed.get(id) ?? [], index)));
  yield* store.removeBundles(bundles.filter(({ id }) => claimed.has(id)));
}

/** Gives each event of abandoned bundles its own row. */
export function unbundle(
  store: OutboxStore,
  bundles: readonly EventKey[],
  claim: Claim,
): DbWork<void> {
  return replaceBundles(store, bundles, claim, (events) => events);
}

/** Splits this instance's bundles. Delivered events need no row, and running ones stay claimed by us. */
export function* split(
  store: OutboxStore,
  bundles: readonly OwnBundle[],
  claim: Claim,
): DbWork<void> {
  for (const page of pagesOf(bundles)) {
    const keys = page.map((it) => it.bundle);
    yield* replaceBundles(store, keys, claim, (events, index) => {
      const outcomes = new Map(page[index]?.started.map((it) => [it.attempt.id, it.outcome]));
      return events.flatMap((event): UnbundledEvent[] => {
        if (!outcomes.has(event.id)) return [{ ...event, attempts: 0, claimId: null }];
        if (outcomes.get(event.id) === 'delivered') return [];
        return [{ ...event, claimId: claim.id, dueAtMs: claim.untilMs }];
      });
    });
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
