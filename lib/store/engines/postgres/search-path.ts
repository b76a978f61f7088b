import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';

/** The schema in which `search_path` finds the entries, unless it is the path's first. */
export function* schemaFurtherAlong(tables: Tables): DbWork<string | undefined> {
  if (tables.schema) return undefined;
  const [row] = yield* query<Record<'name' | 'place', string>>(sql`
    SELECT path.name, path.place FROM unnest(current_schemas(false)) WITH ORDINALITY path (name, place)
    JOIN pg_namespace n ON n.nspname = path.name
    JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = ${tables.nameOf('entries')}
    ORDER BY path.place LIMIT 1`);
  return row?.place === '1' ? undefined : row?.name;
}

/** Needs a transaction. If the steps throw, the rollback that follows puts the path back. */
export function* withSchemaFirst<Result>(schema: string, steps: DbWork<Result>): DbWork<Result> {
  const [row] = yield* query<{ path: string }>(
    raw("SELECT current_setting('search_path') AS path"),
  );
  const path = row?.path ?? '';
  yield* query(
    sql`SELECT set_config('search_path', quote_ident(${schema}) || ', ' || ${path}, true)`,
  );
  const result = yield* steps;
  yield* query(sql`SELECT set_config('search_path', ${path}, true)`);
  return result;
}

/** Opens a transaction unless one is open: a migration of the host's may run without. */
export function* inOneTransaction<Result>(steps: DbWork<Result>): DbWork<Result> {
  // A local setting outlives its statement only in a transaction.
  yield* query(raw("SELECT set_config('cashflow.in_transaction', 'yes', true)"));
  const [row] = yield* query(
    raw("SELECT current_setting('cashflow.in_transaction', true) AS open"),
  );
  if (row?.open === 'yes') return yield* steps;

  yield* query(raw('BEGIN ISOLATION LEVEL READ COMMITTED'));
  let result: Result;
  try {
    result = yield* steps;
  } catch (error) {
    yield* query(raw('ROLLBACK'));
    throw error;
  }
  yield* query(raw('COMMIT'));
  return result;
}
