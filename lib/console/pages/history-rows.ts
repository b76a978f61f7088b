import type {
  ConsoleReader,
  EntryList,
  EntrySelection,
  LedgerEntry,
} from '../reader/console-reader';

const PAGE_SIZE = 25;
/** A hold, its release and its capture. */
const MAX_STEPS = 3;

/** A hold with the entries that ended it. A history shows them as one row. */
export interface SettledHold {
  readonly hold: LedgerEntry;
  readonly release: LedgerEntry;
  readonly capture: LedgerEntry | undefined;
  /** The newest of the three that the filter keeps. The row stands where this entry would. */
  readonly anchorId: string;
}

export type HistoryRow =
  /** On an expiry, `grant` is the entry that gave the credit. */
  | { readonly entry: LedgerEntry; readonly grant?: LedgerEntry }
  | { readonly settled: SettledHold }
  /** Consecutive holds, newest first, that a later row settles. They explain the balances in between. */
  | { readonly held: [LedgerEntry, ...LedgerEntry[]] };

/** Oldest first. */
export const stepsOf = ({
  hold,
  release,
  capture,
}: Omit<SettledHold, 'anchorId'>): LedgerEntry[] =>
  capture ? [hold, release, capture] : [hold, release];

/** Whether other entries came while it was open. A capture always follows its release at once. */
export const isSpread = ({ hold, release }: SettledHold): boolean => release.seq > hold.seq + 1;

function holdIdOf({ kind, id, targetId }: LedgerEntry): string | null {
  if (kind === 'hold') return id;
  return kind === 'release' || kind === 'deduct' ? targetId : null;
}

/**
 * The holds that these entries belong to, under the id of each of their steps. One that was still
 * open at `byMs` is left out. The answer for an entry does not depend on the page that it is on.
 */
async function readSettledHolds(
  reader: ConsoleReader,
  list: EntryList,
  entries: readonly LedgerEntry[],
  byMs = Infinity,
): Promise<Map<string, SettledHold>> {
  const ids = [...new Set(entries.flatMap((entry) => holdIdOf(entry) ?? []))];
  const holds = await reader.lookUp('id', ids, ids.length);
  const ends = await reader.lookUp('targetId', ids, ids.length * (MAX_STEPS - 1));
  const settled = holds.flatMap((hold) => {
    const own = ends.filter(({ targetId, atMs }) => targetId === hold.id && atMs <= byMs);
    const release = own.find(({ kind }) => kind === 'release');
    return release ? [{ hold, release, capture: own.find(({ kind }) => kind === 'deduct') }] : [];
  });

  const kept = new Set(entries.map(({ id }) => id));
  const unseen = settled.flatMap(stepsOf).flatMap(({ id }) => (kept.has(id) ? [] : id));
  for (const id of await list.matching(unseen)) kept.add(id);
  return new Map(
    settled.flatMap((it) => {
      const steps = stepsOf(it);
      const anchor = steps.findLast(({ id }) => kept.has(id)) ?? it.hold;
      return steps.map(({ id }) => [id, { ...it, anchorId: anchor.id }] as const);
    }),
  );
}

/** Undefined if the entry is a step of a settled hold, whose row already shows it. */
function rowOf(entry: LedgerEntry, settled: SettledHold | undefined): HistoryRow | undefined {
  if (!settled) return { entry };
  if (entry.id === settled.anchorId) return { settled };
  return entry.kind === 'hold' && isSpread(settled) ? { held: [entry] } : undefined;
}

function joinHeld(rows: readonly HistoryRow[]): HistoryRow[] {
  const joined: HistoryRow[] = [];
  for (const row of rows) {
    const above = joined.at(-1);
    if (above && 'held' in above && 'held' in row) above.held.push(...row.held);
    else joined.push(row);
  }
  return joined;
}

const grantIdOf = (row: HistoryRow): string | null =>
  'entry' in row && row.entry.kind === 'expire' ? row.entry.targetId : null;

async function withGrants(reader: ConsoleReader, rows: HistoryRow[]): Promise<HistoryRow[]> {
  const ids = rows.flatMap((row) => grantIdOf(row) ?? []);
  const grants = await reader.lookUp('id', ids, ids.length);
  return rows.map((row) => {
    const grant = grants.find(({ id }) => id === grantIdOf(row));
    return grant ? { ...row, grant } : row;
  });
}

/** A page of a history, newest first. A hold that was settled by the period's end is one row. */
export async function readHistoryRows(
  reader: ConsoleReader,
  selection: EntrySelection,
  cursor: string | undefined,
): Promise<{ rows: HistoryRow[]; nextCursor: string | null }> {
  const list = reader.list(selection);
  // Enough to fill the page and to begin the next row, so that a page never ends inside one.
  const page = await list.page('desc', { limit: PAGE_SIZE * MAX_STEPS + 1, cursor });
  const holds = await readSettledHolds(reader, list, page.items, selection.toMs);

  const rows: HistoryRow[] = [];
  let { nextCursor } = page;
  let last: LedgerEntry | undefined;
  for (const entry of page.items) {
    const row = rowOf(entry, holds.get(entry.id));
    if (row && last && rows.length === PAGE_SIZE) {
      nextCursor = list.cursorAfter('desc', last);
      break;
    }
    if (row) rows.push(row);
    last = entry;
  }
  return { rows: await withGrants(reader, joinHeld(rows)), nextCursor };
}
