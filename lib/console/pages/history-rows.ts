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
}

export type HistoryRow =
  | { readonly entry: LedgerEntry }
  | { readonly settled: SettledHold }
  /** Consecutive holds, newest first, that a later row settles. They explain the balances in between. */
  | { readonly held: [LedgerEntry, ...LedgerEntry[]] };

/** Oldest first. */
export const stepsOf = ({ hold, release, capture }: SettledHold): LedgerEntry[] =>
  capture ? [hold, release, capture] : [hold, release];

/** Whether other entries came while it was open. A capture always follows its release at once. */
export const isSpread = ({ hold, release }: SettledHold): boolean => release.seq > hold.seq + 1;

function holdIdOf({ kind, id, targetId }: LedgerEntry): string | null {
  if (kind === 'hold') return id;
  return kind === 'release' || kind === 'deduct' ? targetId : null;
}

/**
 * The holds that these entries belong to, under the id of each of their steps. One is left out unless
 * the filter keeps all its steps, so that the rows add up to the download, on whichever page they are.
 */
async function readSettledHolds(
  reader: ConsoleReader,
  list: EntryList,
  entries: readonly LedgerEntry[],
): Promise<Map<string, SettledHold>> {
  const ids = [...new Set(entries.flatMap((entry) => holdIdOf(entry) ?? []))];
  const holds = await reader.lookUp('id', ids);
  const ends = await reader.lookUp('targetId', ids, ids.length * (MAX_STEPS - 1));
  const settled = holds.flatMap((hold) => {
    const own = ends.filter(({ targetId }) => targetId === hold.id);
    const release = own.find(({ kind }) => kind === 'release');
    return release ? [{ hold, release, capture: own.find(({ kind }) => kind === 'deduct') }] : [];
  });

  const kept = new Set(entries.map(({ id }) => id));
  const unseen = settled.flatMap(stepsOf).flatMap(({ id }) => (kept.has(id) ? [] : id));
  for (const id of await list.matching(unseen)) kept.add(id);
  return new Map(
    settled.flatMap((it) => {
      const steps = stepsOf(it);
      return steps.every(({ id }) => kept.has(id)) ? steps.map(({ id }) => [id, it] as const) : [];
    }),
  );
}

/** Undefined if the entry is a step of a settled hold, whose row already shows it. */
function rowOf(entry: LedgerEntry, settled: SettledHold | undefined): HistoryRow | undefined {
  if (!settled) return { entry };
  if (entry.id === (settled.capture ?? settled.release).id) return { settled };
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

export const entriesOf = (row: HistoryRow): LedgerEntry[] =>
  'entry' in row ? [row.entry] : 'settled' in row ? stepsOf(row.settled) : [];

/** A page of a history, newest first. A settled hold is one row. */
export async function readHistoryRows(
  reader: ConsoleReader,
  selection: EntrySelection,
  cursor: string | undefined,
): Promise<{ rows: HistoryRow[]; nextCursor: string | null }> {
  const list = reader.list(selection);
  // Enough to fill the page and to begin the next row, so that a page never ends inside one.
  const page = await list.page('desc', { limit: PAGE_SIZE * MAX_STEPS + 1, cursor });
  const holds = await readSettledHolds(reader, list, page.items);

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
  return { rows: joinHeld(rows), nextCursor };
}
