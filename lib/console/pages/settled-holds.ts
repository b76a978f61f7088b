import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { Condition } from '../../journal/query/condition';
import { entriesWith } from '../../store/console/entry-search';
import { matchingIds } from '../../store/console/matching-ids';
import type { SqlReader } from '../../store/journal/sql-reader';

/** A hold, its release and its capture. */
export const MAX_STEPS = 3;

/** A hold with the entries that ended it. */
export interface SettledHold {
  readonly hold: Entry;
  readonly release: Entry;
  readonly capture: Entry | undefined;
  /** The newest of them that the filter keeps. Its place in the history is that of the whole. */
  readonly anchorId: string;
}

/** Oldest first. */
export const stepsOf = ({ hold, release, capture }: Omit<SettledHold, 'anchorId'>): Entry[] =>
  capture ? [hold, release, capture] : [hold, release];

/** Whether other entries came while it was open. A capture always follows its release at once. */
export const isSpread = ({ hold, release }: SettledHold): boolean => release.seq > hold.seq + 1;

function holdIdOf({ kind, id, targetId }: Entry): string | null {
  if (kind === 'hold') return id;
  return kind === 'release' || kind === 'deduct' ? targetId : null;
}

/**
 * The holds that these entries belong to, under the id of each of their steps. One that was still
 * open at `byMs` is left out. The answer for an entry does not depend on the page that it is on.
 */
export function* readSettledHolds(
  reader: SqlReader,
  entries: readonly Entry[],
  filter: Condition,
  byMs = Infinity,
): DbWork<Map<string, SettledHold>> {
  const ids = [...new Set(entries.flatMap((entry) => holdIdOf(entry) ?? []))];
  const holds = yield* entriesWith(reader, 'id', ids, ids.length);
  const ends = yield* entriesWith(reader, 'targetId', ids, ids.length * (MAX_STEPS - 1));
  const settled = holds.flatMap((hold) => {
    const own = ends.filter(({ targetId, atMs }) => targetId === hold.id && atMs <= byMs);
    const release = own.find(({ kind }) => kind === 'release');
    return release ? [{ hold, release, capture: own.find(({ kind }) => kind === 'deduct') }] : [];
  });

  const kept = new Set(entries.map(({ id }) => id));
  const unseen = settled.flatMap(stepsOf).flatMap(({ id }) => (kept.has(id) ? [] : id));
  for (const id of yield* matchingIds(reader, unseen, filter)) kept.add(id);
  return new Map(
    settled.flatMap((it) => {
      const steps = stepsOf(it);
      const anchor = steps.filter(({ id }) => kept.has(id)).at(-1) ?? it.hold;
      return steps.map(({ id }) => [id, { ...it, anchorId: anchor.id }] as const);
    }),
  );
}
