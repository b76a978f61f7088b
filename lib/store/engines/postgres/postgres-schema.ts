import type { Steps } from '../../../journal/ports/journal-store';
import { oneConnectionPerWorker } from '../citus/citus-settings';
import { hasCitus } from '../citus/has-citus';
import type { Ddl, SchemaEngine } from '../../migrations/ddl';
import { query, raw, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { AppendFunction, isOurSchema } from './append-function';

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
  *exists(name: string): Steps<boolean> {
    const { schema } = this.tables;
    const rows = yield* query(sql`
      SELECT 1 AS found FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
      WHERE c.relname = ${name} AND ${isOurSchema(schema)}`);
    return rows.length > 0;
  }

  *exclusively<Result>(steps: Steps<Result>): Steps<Result> {
    const lockName = `${this.tables.schema ?? ''}.${this.tables.nameOf('schema')}`;
    yield* query(raw("SET LOCAL lock_timeout = '10min'"));
    yield* query(sql`SELECT pg_advisory_xact_lock(hashtextextended(${lockName}, 0))`);
    if (yield* hasCitus()) yield* oneConnectionPerWorker();
    return yield* steps;
  }
}
