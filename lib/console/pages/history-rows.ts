import type { Entry } from '../../journal/model/entry';
import type { EntryQuery } from '../../journal/query';
import { toCursor } from '../../journal/query/cursor';
import { positionOf } from '../../journal/query/selection';
import { entriesWith } from '../../store/console/entry-search';
import type { LedgerAccess } from '../ledger-access';
import { isSpread, MAX_STEPS, readSettledHolds, type SettledHold } from './settled-holds';

const PAGE_SIZE = 25;

export type HistoryRow =
  /** Of an expiry, `grant` is the entry that gave the credit. */
  | { readonly entry: Entry; readonly grant?: Entry }
  | { readonly settled: SettledHold }
  /** Holds in a row, newest first, that a later line counts. They lowered the balances in between. */
  | { readonly held: [Entry, ...Entry[]] };

/** Undefined if the row just above has the entry. */
function rowOf(entry: Entry, settled: SettledHold | undefined): HistoryRow | undefined {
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

async function withGrants(access: LedgerAccess, rows: HistoryRow[]): Promise<HistoryRow[]> {
  const ids = rows.flatMap((row) => grantIdOf(row) ?? []);
  const grants = await access.read((it) => entriesWith(it, 'id', ids, ids.length));
  return rows.map((row) => {
    const grant = grants.find(({ id }) => id === grantIdOf(row));
    return grant ? { ...row, grant } : row;
  });
}

/** A page of a history, newest first, with each hold that was settled by `toMs` as one row. */
export async function readHistoryRows(
  access: LedgerAccess,
  query: EntryQuery<Entry>,
  { cursor, toMs }: { cursor?: string; toMs?: number },
): Promise<{ rows: HistoryRow[]; nextCursor: string | null }> {
  // Enough to fill the page and to begin the next row, so that a page never ends inside one.
  const limit = PAGE_SIZE * MAX_STEPS + 1;
  const page = await query.order('desc').page({ limit, cursor });
  const filter = query.clauses.toCondition();
  const holds = await access.read((it) => readSettledHolds(it, page.items, filter, toMs));

  const rows: HistoryRow[] = [];
  let { nextCursor } = page;
  let last: Entry | undefined;
  for (const entry of page.items) {
    const row = rowOf(entry, holds.get(entry.id));
    if (row && last && rows.length === PAGE_SIZE) {
      nextCursor = toCursor(last.account, 'desc', positionOf(last));
      break;
    }
    if (row) rows.push(row);
    last = entry;
  }
  return { rows: await withGrants(access, joinHeld(rows)), nextCursor };
}
