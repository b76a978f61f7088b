import { keyOf } from '../../../journal/model/ids';
import type { Steps } from '../../../journal/ports/journal-store';
import { STATE_COLUMNS } from '../../journal/head-rows';
import type { Routines } from '../../migrations/ddl';
import { query, raw, type Sql, sql } from '../../sql/sql';
import { onConflictUpdate } from '../../sql/standard-sql';
import type { Tables } from '../../sql/tables';

/**
 * Writes heads and entries in one call. PostgreSQL keeps the plans of a function, so it saves
 * what a named prepared statement would, without the session state that PgBouncer cannot keep.
 * Given `expected` hashes, it first locks those accounts, and returns false if one has moved on or
 * is locked, or if an idempotency key is taken.
 *
 * It holds no data and is no part of the stored format. Its name comes from its text, so another
 * release, or a copy of the schema under another name, gets a function of its own.
 */
export class AppendFunction implements Routines {
  readonly name: Sql;
  private readonly suffix: string;
  private readonly body: string;

  constructor(private readonly tables: Tables) {
    const { accounts, entries } = tables;
    this.body = sql`
      BEGIN
        IF expected IS NOT NULL THEN
          PERFORM set_config('lock_timeout', '100ms', true);
        END IF;
        IF expected IS NOT NULL AND EXISTS (
          SELECT FROM jsonb_to_recordset(expected) AS x (owner_key bytea, wallet text, hash bytea)
          LEFT JOIN LATERAL (
            SELECT a.hash FROM ${accounts} a WHERE a.owner_key = x.owner_key AND a.wallet = x.wallet
            FOR UPDATE SKIP LOCKED
          ) locked ON true
          WHERE locked.hash IS DISTINCT FROM x.hash
        ) THEN
          RETURN false;
        END IF;
        IF request_keys IS NOT NULL THEN
          PERFORM FROM ${entries} e WHERE e.request_key = ANY (request_keys);
          IF FOUND THEN
            RETURN false;
          END IF;
        END IF;
        INSERT INTO ${entries} SELECT * FROM jsonb_populate_recordset(NULL::${entries}, new_entries);
        INSERT INTO ${accounts} SELECT * FROM jsonb_populate_recordset(NULL::${accounts}, new_heads)
        ${raw(onConflictUpdate(STATE_COLUMNS.map(([name]) => name)))};
        RETURN true;
      END`.render(String);
    this.suffix = `append_${keyOf(this.body).slice(0, 8)}`;
    this.name = tables.table(this.suffix);
  }

  *exist(): Steps<boolean> {
    const { schema } = this.tables;
    const rows = yield* query(sql`
      SELECT 1 AS found FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
      WHERE p.proname = ${this.tables.nameOf(this.suffix)} AND ${isOurSchema(schema)}`);
    return rows.length > 0;
  }

  /** A plan made while a table was small would go on scanning it. */
  *create(): Steps<void> {
    if (yield* this.exist()) return;
    yield* query(sql`
      CREATE FUNCTION ${this.name} (new_entries jsonb, new_heads jsonb, expected jsonb, request_keys bytea[])
      RETURNS boolean LANGUAGE plpgsql
      SET enable_seqscan = off SET plan_cache_mode = force_generic_plan
      AS $append$${raw(this.body)}$append$`);
  }

  *drop(): Steps<void> {
    yield* query(sql`DROP FUNCTION IF EXISTS ${this.name}`);
  }
}

/** For a query of the catalog that has `pg_namespace n`. */
export function isOurSchema(schema: string | undefined): Sql {
  return sql`n.nspname = ${schema ? schema : raw('ANY (current_schemas(false))')}`;
}
