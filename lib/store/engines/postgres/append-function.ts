import { keyOf } from '../../../journal/model/ids';
import type { DbWork } from '../../../journal/ports/journal-store';
import { CHECKPOINT_COLUMNS, CHECKPOINT_STATE } from '../../journal/checkpoints';
import { ENTRY_COLUMNS } from '../../journal/entry-rows';
import { ACCOUNT_COLUMNS, HEAD_COLUMNS, STATE_COLUMNS } from '../../journal/head-rows';
import { overwriting } from '../../journal/sql-writer';
import type { Routines } from '../../migrations/ddl';
import type { Column } from '../../sql/columns';
import { findsRow, query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';

/** Any of them but the entries and heads may be null. Each `jsonb` is an array of rows. */
const APPEND_PARAMETERS = `new_entries jsonb, new_heads jsonb, new_checkpoints jsonb,
  new_events jsonb, expected jsonb, new_accounts jsonb, free_keys jsonb, wait_ms integer`;

/** A row that someone else is inserting cannot be skipped, so it is waited for this long. */
const SHORTEST_WAIT_MS = 10;
/** Raised to release the locks. Keeping some while others were skipped would break the lock order. */
const GIVE_UP = raw("'CF001'");

/** It names the columns, so that one which a DBA has added gets its default. */
function insertRows<T>(table: Sql, columns: readonly Column<T>[], rows: string): Sql {
  const names = raw(columns.map(([name]) => name).join(', '));
  return sql`INSERT INTO ${table} (${names})
    SELECT ${names} FROM jsonb_populate_recordset(NULL::${table}, ${raw(rows)}) r`;
}

/** Locks the expected accounts, and notes the parts in which one is not as expected. */
const lockAndCompare = ({ accounts }: Tables, locking: string): Sql => sql`
    SELECT array_agg(x.part) INTO missed
    FROM jsonb_to_recordset(expected) AS x (owner_key bytea, wallet text, hash bytea, part integer)
    WHERE x.hash IS DISTINCT FROM (
      SELECT a.hash FROM ${accounts} a WHERE a.owner_key = x.owner_key AND a.wallet = x.wallet
      ${raw(locking)}
    )`;

/** This is a separate statement, since PostgreSQL would otherwise set up its columns on every call. */
function selectMovedHeads({ accounts, dialect }: Tables): Sql {
  const head = HEAD_COLUMNS.map(
    ([name, type]) => `'${name}', ${dialect.asText(type, `a.${name}`)}`,
  );
  return sql`
    SELECT json_agg(json_build_object(${raw(head.join(', '))})) INTO heads
    FROM jsonb_to_recordset(expected) AS x (owner_key bytea, wallet text, hash bytea, part integer),
    LATERAL (
      SELECT * FROM ${accounts} a WHERE a.owner_key = x.owner_key AND a.wallet = x.wallet OFFSET 0
    ) a
    WHERE x.part = ANY (missed) AND a.hash <> x.hash`;
}

function check(tables: Tables): Sql {
  const { accounts, entries } = tables;
  return sql`
    IF new_accounts IS NOT NULL THEN
      ${insertRows(accounts, ACCOUNT_COLUMNS, 'new_accounts')}
      WHERE NOT EXISTS (SELECT FROM ${accounts} a WHERE a.owner_key = r.owner_key AND a.wallet = r.wallet OFFSET 0)
      ON CONFLICT DO NOTHING;
    END IF;
    IF wait_ms > 0 THEN is_waiting := true; ${lockAndCompare(tables, 'FOR UPDATE')}; is_waiting := false;
    ELSE ${lockAndCompare(tables, 'FOR UPDATE SKIP LOCKED')};
    END IF;
    IF free_keys IS NOT NULL THEN
      SELECT array_agg(k.part) INTO taken FROM jsonb_to_recordset(free_keys) AS k (request_key bytea, part integer)
      WHERE EXISTS (SELECT FROM ${entries} e WHERE e.request_key = k.request_key OFFSET 0);
      missed := missed || taken;
    END IF;
    IF missed IS NOT NULL THEN
      ${selectMovedHeads(tables)};
      SELECT array_agg(x.owner_key) FILTER (WHERE x.part = ANY (missed)), bool_or(x.part <> ALL (missed))
      INTO left_out, stores_any FROM jsonb_to_recordset(expected) AS x (owner_key bytea, part integer);
    END IF`;
}

function store(tables: Tables): Sql {
  const { accounts, bundles, checkpoints, entries } = tables;
  const ofStored = raw('WHERE r.owner_key <> ALL (left_out)');
  return sql`
    ${insertRows(entries, ENTRY_COLUMNS, 'new_entries')} ${ofStored};
    ${insertRows(accounts, ACCOUNT_COLUMNS, 'new_heads')} ${ofStored} ${overwriting(tables, STATE_COLUMNS)};
    IF new_checkpoints IS NOT NULL THEN
      ${insertRows(checkpoints, CHECKPOINT_COLUMNS, 'new_checkpoints')} ${ofStored} ${overwriting(tables, CHECKPOINT_STATE)};
    END IF;
    IF new_events IS NOT NULL THEN
      INSERT INTO ${bundles} (owner_key, id, stored_at_ms, due_at_ms, attempts, size, events)
      SELECT b.owner_key, b.id, b.stored_at_ms, b.due_at_ms, b.attempts, p.size, p.events
      FROM jsonb_populate_record(NULL::${bundles}, new_events -> 0) b, (
        SELECT sum(r.size) AS size, string_agg(r.events, '') AS events
        FROM jsonb_to_recordset(new_events) AS r (owner_key bytea, size integer, events text)
        WHERE r.owner_key <> ALL (left_out)
      ) p WHERE p.size > 0;
    END IF`;
}

/** New accounts are inserted only to be locked, and are deleted again unless they got an entry. */
const checkAndStore = (tables: Tables): Sql => sql`
    IF expected IS NOT NULL THEN ${check(tables)}; END IF;
    IF stores_any AND new_entries <> '[]' THEN ${store(tables)}; END IF;
    IF new_accounts IS NOT NULL THEN
      DELETE FROM ${tables.accounts} a USING jsonb_to_recordset(new_accounts) AS n (owner_key bytea, wallet text)
      WHERE a.owner_key = n.owner_key AND a.wallet = n.wallet AND a.seq = 0;
    END IF`;

/**
 * The function that stores changes in one call. PostgreSQL keeps the plans of a function, so it
 * saves what a named prepared statement would, without the session state that PgBouncer cannot keep.
 *
 * Given `expected` hashes, it first locks those accounts, and leaves out each part in which one has
 * moved on or is locked, or an idempotency key is taken. `wait_ms` is for the caller's transaction,
 * where it answers with an error instead of raising it. Only that pays for a subtransaction.
 */
function appendBody(tables: Tables): string {
  return sql`
    #variable_conflict use_variable
    DECLARE
      missed integer[];
      taken integer[];
      heads json;
      left_out bytea[] := '{}';
      stores_any boolean := true;
      is_waiting boolean := false;
      earlier_timeout text;
      timeout text;
    BEGIN
      IF wait_ms IS NULL THEN
        IF expected IS NOT NULL THEN timeout := set_config('lock_timeout', '${SHORTEST_WAIT_MS}ms', true); END IF;
        ${checkAndStore(tables)};
      ELSE
        BEGIN
          earlier_timeout := current_setting('lock_timeout');
          timeout := greatest(wait_ms, ${SHORTEST_WAIT_MS}) || 'ms';
          IF earlier_timeout = '0' OR earlier_timeout::interval > timeout::interval THEN
            timeout := set_config('lock_timeout', timeout, true);
          END IF;
          ${checkAndStore(tables)};
          IF wait_ms = 0 AND NOT stores_any THEN RAISE SQLSTATE ${GIVE_UP}; END IF;
          timeout := set_config('lock_timeout', earlier_timeout, true);
        EXCEPTION WHEN SQLSTATE ${GIVE_UP} THEN NULL;
        WHEN OTHERS OR query_canceled THEN
          RETURN json_build_object('code', SQLSTATE, 'message', SQLERRM, 'wasWaiting', is_waiting);
        END;
      END IF;
      IF missed IS NULL THEN RETURN 'stored'; END IF;
      RETURN json_build_object('missed', missed, 'heads', heads, 'isKeyTaken', taken IS NOT NULL);
    END`.render(String);
}

/**
 * Creates and finds the function of `appendBody`. It holds no data and is not part of the stored
 * format. Its name comes from its text, so another release, or a copy of the schema under another
 * name, gets its own function.
 */
export class AppendFunction {
  readonly name: Sql;
  private readonly suffix: string;
  private readonly body: string;

  /** @param spelling How the body names the tables, if not as `tables` does. */
  constructor(
    private readonly tables: Tables,
    spelling = tables,
  ) {
    this.body = appendBody(spelling);
    this.suffix = `append_${keyOf(this.body).slice(0, 8)}`;
    this.name = tables.table(this.suffix);
  }

  exist(): DbWork<boolean> {
    const { schema } = this.tables;
    return findsRow(sql`
      SELECT 1 AS found FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
      WHERE p.proname = ${this.tables.nameOf(this.suffix)} AND ${isOurSchema(schema)}`);
  }

  /** Sequential scans are off, since a plan that was made while a table was small would keep them. */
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

/**
 * One program may name the ledger's schema while another finds it through `search_path`, as the
 * command line does by default. Their functions differ, so whichever migrates makes both.
 */
export class AppendFunctions implements Routines {
  constructor(private readonly tables: Tables) {}

  *exist(): DbWork<boolean> {
    for (const it of yield* this.both()) if (!(yield* it.exist())) return false;
    return true;
  }

  *create(): DbWork<void> {
    for (const it of yield* this.both()) yield* it.create();
  }

  *drop(): DbWork<void> {
    for (const it of yield* this.both()) yield* it.drop();
  }

  private *both(): DbWork<AppendFunction[]> {
    const named = this.tables.inSchema(yield* homeOf(this.tables));
    return [new AppendFunction(named), new AppendFunction(named, named.inSchema(undefined))];
  }
}

/** The ledger's schema, once `besideEntries` has put it first in the path. */
export function* homeOf({ schema }: Tables): DbWork<string | undefined> {
  if (schema) return schema;
  const [row] = yield* query(raw('SELECT current_schema() AS name'));
  return row?.name ?? undefined;
}

/** Tests that `pg_namespace n` in a query of the catalog is the ledger's schema. */
export function isOurSchema(schema: string | undefined): Sql {
  return sql`n.nspname = ${schema ? schema : raw('ANY (current_schemas(false))')}`;
}
