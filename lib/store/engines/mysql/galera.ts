import { LockTimeoutException, TransactionConflictException } from '../../../errors';
import { newId } from '../../../journal/model/ids';
import type { DbWork } from '../../../journal/ports/journal-store';
import { createTable, type Ddl } from '../../migrations/ddl';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';

/** The bit of `wsrep_sync_wait` that covers SELECT and START TRANSACTION. */
const WAIT_BEFORE_READS = 1;

export interface GaleraNode {
  /** Whether it applies what the other nodes have committed before it answers. */
  readonly catchesUp: boolean;
}

/** Undefined on a server that is no Galera node. Unlike `@@name`, SHOW accepts unknown names. */
export function* galeraNode(): DbWork<GaleraNode | undefined> {
  const rows = yield* query<Record<'Variable_name' | 'Value', string>>(
    raw("SHOW VARIABLES WHERE Variable_name IN ('wsrep_on', 'wsrep_sync_wait')"),
  );
  const settings = new Map(rows.map((row) => [row.Variable_name, row.Value]));
  if (settings.get('wsrep_on') !== 'ON') return undefined;
  return { catchesUp: (Number(settings.get('wsrep_sync_wait')) & WAIT_BEFORE_READS) !== 0 };
}

export const LEASE_TABLE = 'migration_lease';

/** Far longer than a migration takes. The others wait this long for an instance that died in one. */
const LEASE_MS = 120_000;
const POLLS_PER_SECOND = 10;

/** False if a write or a change of the schema from another node came first. */
function* wins(steps: DbWork<unknown>): DbWork<boolean> {
  try {
    yield* steps;
    return true;
  } catch (error) {
    if (error instanceof TransactionConflictException) return false;
    throw error;
  }
}

function* commit(...statements: Sql[]): DbWork<void> {
  for (const statement of [...statements, raw('COMMIT')]) yield* query(statement);
}

/**
 * The right to change the schema, across a Galera cluster, where a named lock holds on one node
 * only. MariaDB locks a view before it announces CREATE VIEW to the cluster, so a node stops for
 * good if another changes that view or its tables at the same moment.
 */
export class ClusterLease {
  private readonly table: Sql;
  private readonly holder = newId();

  constructor(private readonly tables: Tables) {
    this.table = tables.table(LEASE_TABLE);
  }

  *makeTable(ddl: Ddl): DbWork<void> {
    yield* createTable(ddl, this.tables, LEASE_TABLE, {
      columns: { id: 'smallint', holder: 'uuid', until_ms: 'int' },
      primaryKey: 'id',
    });
  }

  *during<Result>(steps: DbWork<Result>, waitSeconds: number): DbWork<Result> {
    yield* this.poll(waitSeconds, () => this.take());
    try {
      return yield* steps;
    } finally {
      const release = sql`DELETE FROM ${this.table} WHERE holder = ${this.holder}`;
      yield* this.poll(waitSeconds, () => wins(commit(release)));
    }
  }

  /** Of two nodes that write the one row, Galera lets only the first commit. */
  private *take(): DbWork<boolean> {
    const { table, holder } = this;
    const nowMs = raw(this.tables.dialect.nowMs as string);
    let isOurs = false;
    function* claim(): DbWork<void> {
      yield* commit(
        sql`DELETE FROM ${table} WHERE until_ms < ${nowMs}`,
        sql`INSERT IGNORE INTO ${table} (id, holder, until_ms) VALUES (1, ${holder}, ${nowMs} + ${LEASE_MS})`,
      );
      isOurs = (yield* query(sql`SELECT id FROM ${table} WHERE holder = ${holder}`)).length > 0;
    }
    return (yield* wins(claim())) && isOurs;
  }

  private *poll(seconds: number, succeeds: () => DbWork<boolean>): DbWork<void> {
    for (let polls = 0; !(yield* succeeds()); polls += 1) {
      if (polls >= seconds * POLLS_PER_SECOND) throw new LockTimeoutException();
      yield* wins(query(raw(`DO SLEEP(${1 / POLLS_PER_SECOND})`)));
    }
  }
}
