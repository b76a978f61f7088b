import type { BatchObservableCallback, Counter, Histogram, Meter } from '@opentelemetry/api';
import { withTimeout } from '../errors/fallbacks';

/** @internal */
export interface Instruments {
  readonly calls: Counter;
  readonly callDuration: Histogram;
  readonly commitSize: Histogram;
  readonly lockWait: Histogram;
  /** Takes the callbacks off a meter that is no longer the global one. */
  stop(): void;
}

/** An SDK's own buckets suit milliseconds, and would put nearly every call in the first. */
const SECONDS = [
  0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30,
];
const WRITES = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512];

/** @internal */
export function instrumentsOf(meter: Meter): Instruments {
  const histogram = (
    name: string,
    unit: string,
    buckets: number[],
    description: string,
  ): Histogram =>
    meter.createHistogram(name, {
      unit,
      description,
      advice: { explicitBucketBoundaries: buckets },
    });
  return {
    calls: meter.createCounter('cashflow.calls', {
      unit: '{call}',
      description: 'Calls of the services that have ended.',
    }),
    callDuration: histogram('cashflow.call.duration', 's', SECONDS, 'How long a call took.'),
    commitSize: histogram(
      'cashflow.commit.size',
      '{write}',
      WRITES,
      'Writes that shared a commit.',
    ),
    lockWait: histogram(
      'cashflow.lock.wait.duration',
      's',
      SECONDS,
      'How long a write took from finding its account locked to its end.',
    ),
    stop: observeOutboxes(meter),
  };
}

interface Backlog {
  readonly pending: number;
  readonly dead: number;
  readonly oldestPendingAt: Date | null;
}

/** The outboxes of the running ledgers. They are asked only when an SDK collects its metrics. */
export const outboxes = new Set<{ status(): Promise<Backlog> }>();

/** All the application's metrics wait for this answer. */
const MAX_WAIT_MS = 3000;

/** Returns none if a database fails or is slow, since a lag of zero would then be wrong. */
function readBacklogs(): Promise<Backlog[]> {
  const read = Promise.all(Array.from(outboxes, (outbox) => outbox.status())).catch(() => []);
  return withTimeout(MAX_WAIT_MS, read, () => []);
}

/** Reads the table, so it also counts events that nobody is delivering. Returns a function to stop it. */
function observeOutboxes(meter: Meter): () => void {
  const lag = meter.createObservableGauge('cashflow.outbox.lag', {
    unit: 's',
    description: 'The age of the oldest pending event, or zero.',
  });
  const events = meter.createObservableGauge('cashflow.outbox.events', {
    unit: '{event}',
    description: 'Pending events and dead letters.',
  });
  // A cumulative reader repeats a gauge's last value, so leaving the others out would tell nobody.
  const readable = meter.createObservableGauge('cashflow.outbox.readable', {
    description: "1 if the outbox's other gauges are fresh, and 0 if it could not be read.",
  });
  let hasOutbox = false;
  const observe: BatchObservableCallback = async (result) => {
    hasOutbox ||= outboxes.size > 0;
    if (!hasOutbox) return;
    const backlogs = await readBacklogs();
    result.observe(readable, backlogs.length > 0 ? 1 : 0);
    if (backlogs.length === 0) return;
    const nowMs = Date.now();
    const agesMs = backlogs.map((it) => nowMs - (it.oldestPendingAt?.getTime() ?? nowMs));
    result.observe(lag, Math.max(0, ...agesMs) / 1000);
    for (const state of ['pending', 'dead'] as const) {
      const count = backlogs.reduce((sum, it) => sum + it[state], 0);
      result.observe(events, count, { 'cashflow.event.state': state });
    }
  };
  meter.addBatchObservableCallback(observe, [lag, events, readable]);
  return () => meter.removeBatchObservableCallback(observe, [lag, events, readable]);
}
