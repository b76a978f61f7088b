import { keyOf } from '../../../journal/model/ids';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Routines } from '../../migrations/ddl';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { APPEND_PARAMETERS, appendBody } from './append-body';

/**
 * The function of `appendBody`, as the database has it.
 *
 * It holds no data and is no part of the stored format. Its name comes from its text, so another
 * release, or a copy of the schema under another name, gets a function of its own.
 */
export class AppendFunction implements Routines {
  readonly name: Sql;
  private readonly suffix: string;
  private readonly body: string;

  constructor(private readonly tables: Tables) {
    this.body = appendBody(tables);
    this.suffix = `append_${keyOf(this.body).slice(0, 8)}`;
    this.name = tables.table(this.suffix);
  }

  *exist(): DbWork<boolean> {
    const { schema } = this.tables;
    const rows = yield* query(sql`
      SELECT 1 AS found FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
      WHERE p.proname = ${this.tables.nameOf(this.suffix)} AND ${isOurSchema(schema)}`);
    return rows.length > 0;
  }

  /** A plan made while a table was small would go on scanning it. */
  *create(): DbWork<void> {
    if (yield* this.exist()) return;
    yield* query(sql`
      CREATE FUNCTION ${this.name} (${raw(APPEND_PARAMETERS)})
      RETURNS text LANGUAGE plpgsql
      SET enable_seqscan = off SET plan_cache_mode = force_generic_plan
      AS $append$${raw(this.body)}$append$`);
  }

  *drop(): DbWork<void> {
    yield* query(sql`DROP FUNCTION IF EXISTS ${this.name}`);
  }
}

/** For a query of the catalog that has `pg_namespace n`. */
export function isOurSchema(schema: string | undefined): Sql {
  return sql`n.nspname = ${schema ? schema : raw('ANY (current_schemas(false))')}`;
}
