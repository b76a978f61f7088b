import type { DbWork } from '../../journal/ports/journal-store';
import {
  type BalancePoint,
  firstPoints,
  pointsAt,
  type Series,
} from '../../store/console/balance-points';
import type { SqlReader } from '../../store/journal/sql-reader';

const MAX_EXACT_POINTS = 300;
const SAMPLES = 120;

/** A balance over time. Each point holds until the next, and the last until `endMs`. */
export interface Curve {
  readonly points: readonly [BalancePoint, ...BalancePoint[]];
  readonly endMs: number;
  /** There were too many entries to draw, so the points are evenly spaced instants. */
  readonly sampled: boolean;
}

/** Undefined if the account had no entry by `endMs`. The cost does not grow with the history. */
export function* readCurve(
  reader: SqlReader,
  series: Series,
  fromMs: number | undefined,
  endMs: number,
): DbWork<Curve | undefined> {
  const [oldest] = yield* firstPoints(reader, series, [Number.MIN_SAFE_INTEGER, endMs], 1);
  const startMs = Math.max(fromMs ?? -Infinity, oldest?.atMs ?? Infinity);
  if (startMs > endMs) return undefined;

  const exact = yield* firstPoints(reader, series, [startMs, endMs], MAX_EXACT_POINTS + 1);
  const sampled = exact.length > MAX_EXACT_POINTS;
  const instants = Array.from({ length: sampled ? SAMPLES + 1 : 1 }, (_, index) =>
    Math.round(startMs + ((endMs - startMs) * index) / SAMPLES),
  );
  const probed = yield* pointsAt(reader, series, instants);
  // Of entries at one instant, the last counts: a capture's release never showed in the balance.
  const byInstant = new Map([...probed, ...(sampled ? [] : exact)].map((it) => [it.atMs, it]));
  const [first, ...rest] = byInstant.values();
  return first && { points: [first, ...rest], endMs, sampled };
}
