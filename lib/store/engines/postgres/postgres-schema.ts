import type { DbWork } from '../../../journal/ports/journal-store';
import type { Ddl, SchemaEngine } from '../../migrations/ddl';
import { findsRow, query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { hasCitus, oneConnectionPerWorker, Sharder } from '../citus/sharder';
import { AppendFunctions, homeOf, isOurSchema } from './append-function';
import { PostgresAccess } from './postgres-access';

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

/**
 * Puts a schema first in `search_path` during the work. It needs a transaction, whose rollback
 * restores the path if the work throws.
 */
function* withSchemaFirst<Result>(schema: string, work: DbWork<Result>): DbWork<Result> {
  const [row] = yield* query<{ path: string }>(
    raw("SELECT current_setting('search_path') AS path"),
  );
  const path = row?.path ?? '';
  yield* query(
    sql`SELECT set_config('search_path', quote_ident(${schema}) || ', ' || ${path}, true)`,
  );
  const result = yield* work;
  yield* query(sql`SELECT set_config('search_path', ${path}, true)`);
  return result;
}

/** Opens a transaction unless one is open: a migration of the host's may run without. */
function* inOneTransaction<Result>(work: DbWork<Result>): DbWork<Result> {
  // A local setting outlives its statement only inside a transaction, which tells whether one is
  // open.
  yield* query(raw("SELECT set_config('cashflow.in_transaction', 'yes', true)"));
  const [row] = yield* query(
    raw("SELECT current_setting('cashflow.in_transaction', true) AS open"),
  );
  if (row?.open === 'yes') return yield* work;

  yield* query(raw('BEGIN ISOLATION LEVEL READ COMMITTED'));
  let result: Result;
  try {
    result = yield* work;
  } catch (error) {
    yield* query(raw('ROLLBACK'));
    throw error;
  }
  yield* query(raw('COMMIT'));
  return result;
}

const DDL: Ddl = {
  types: {
    int: 'bigint',
    smallint: 'smallint',
    bytes: 'bytea',
    uuid: 'uuid',
    name: 'text COLLATE "C"',
    text: 'text',
    json: 'jsonb',
  },
  tableOptions: '',
  partialIndexes: true,
};

export class PostgresSchema implements SchemaEngine {
  readonly ddl = DDL;
  readonly routines: AppendFunctions;
  readonly access: PostgresAccess;

  constructor(private readonly tables: Tables) {
    this.routines = new AppendFunctions(tables);
    this.access = new PostgresAccess(tables);
  }

  /** Reads the catalog itself: `to_regclass` can answer from a cache that predates our lock. */
  exists(name: string): DbWork<boolean> {
    const { schema } = this.tables;
    return findsRow(sql`
      SELECT 1 AS found FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
      WHERE c.relname = ${name} AND ${isOurSchema(schema)}`);
  }

  *columnsOfView(name: string): DbWork<string[]> {
    const rows = yield* query<{ name: string }>(sql`
      SELECT attname AS name FROM pg_attribute
      WHERE attrelid = to_regclass(${this.tables.qualify(name).render(String)}) AND attnum > 0`);
    return rows.map((row) => row.name);
  }

  replaceView(name: Sql, select: Sql): DbWork<unknown> {
    return query(sql`CREATE OR REPLACE VIEW ${name} AS ${select}`);
  }

  /** Without this, a new table would go to the first schema of the path and hide one of the ledger's. */
  *besideEntries<Result>(work: DbWork<Result>): DbWork<Result> {
    const schema = yield* schemaFurtherAlong(this.tables);
    return yield* schema === undefined ? work : inOneTransaction(withSchemaFirst(schema, work));
  }

  placeNewTables(): DbWork<void> {
    return new Sharder(this.tables).distributeNewTables();
  }

  exclusively<Result>(work: DbWork<Result>): DbWork<Result> {
    return inOneTransaction(this.underLock(this.besideEntries(work)));
  }

  /** Without `schema` it takes two locks: that of earlier releases, and that of those who name it. */
  private *underLock<Result>(work: DbWork<Result>): DbWork<Result> {
    const { tables } = this;
    const lock = (schema = ''): DbWork<unknown> => {
      const name = `${schema}.${tables.nameOf('schema')}`;
      return query(sql`SELECT pg_advisory_xact_lock(hashtextextended(${name}, 0))`);
    };
    yield* query(raw("SET LOCAL lock_timeout = '10min'"));
    yield* lock(tables.schema);
    if (!tables.schema) yield* lock((yield* schemaFurtherAlong(tables)) ?? (yield* homeOf(tables)));
    if (yield* hasCitus()) yield* oneConnectionPerWorker();
    return yield* work;
  }
}
