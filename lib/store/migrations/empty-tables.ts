import type { DbWork } from '../../journal/ports/journal-store';
import { query, sql } from '../sql/sql';
import { OWN_TABLES, type Tables } from '../sql/tables';

/**
 * They describe the ledger and hold no money. Other processes remember which units are recorded,
 * and would not record one again.
 */
const KEPT = ['schema', 'views', 'units', 'unit_claims'];

/** Deletes rows and drops nothing, so metadata indexes, shards and grants stay. */
export function* emptyTables(tables: Tables): DbWork<void> {
  for (const suffix of OWN_TABLES) {
    if (!KEPT.includes(suffix)) yield* query(sql`DELETE FROM ${tables.table(suffix)}`);
  }
}
