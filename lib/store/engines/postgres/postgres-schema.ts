import type { DbWork } from '../../../journal/ports/journal-store';
import { oneConnectionPerWorker } from '../citus/citus-settings';
import { hasCitus } from '../citus/has-citus';
import { Sharder } from '../citus/sharder';
import type { Ddl, SchemaEngine } from '../../migrations/ddl';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { AppendFunction, isOurSchema } from './append-function';
import { inOneTransaction, schemaFurtherAlong, withSchemaFirst } from './search-path';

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
  readonly routines: AppendFunction;

  constructor(private readonly tables: Tables) {
    this.routines = new AppendFunction(tables);
  }

  /** Reads the catalog itself: `to_regclass` can answer from a cache that predates our lock. */
  *exists(name: string): DbWork<boolean> {
    const { schema } = this.tables;
    const rows = yield* query(sql`
      SELECT 1 AS found FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
      WHERE c.relname = ${name} AND ${isOurSchema(schema)}`);
    return rows.length > 0;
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

  /** Otherwise a new table would go to the first schema of the path, and hide one of the ledger's. */
  *besideEntries<Result>(steps: DbWork<Result>): DbWork<Result> {
    const schema = yield* schemaFurtherAlong(this.tables);
    return yield* schema === undefined ? steps : inOneTransaction(withSchemaFirst(schema, steps));
  }

  placeNewTables(): DbWork<void> {
    return new Sharder(this.tables).distributeNewTables();
  }

  exclusively<Result>(steps: DbWork<Result>): DbWork<Result> {
    return inOneTransaction(this.underLock(this.besideEntries(steps)));
  }

  private *underLock<Result>(steps: DbWork<Result>): DbWork<Result> {
    const lockName = `${this.tables.schema ?? ''}.${this.tables.nameOf('schema')}`;
    yield* query(raw("SET LOCAL lock_timeout = '10min'"));
    yield* query(sql`SELECT pg_advisory_xact_lock(hashtextextended(${lockName}, 0))`);
    if (yield* hasCitus()) yield* oneConnectionPerWorker();
    return yield* steps;
  }
}
