import { LockTimeoutException, TransactionConflictException } from '../../../errors';
import { newId } from '../../../journal/model/ids';
import type { DbWork } from '../../../journal/ports/journal-store';
import { createTable, type Ddl } from '../../migrations/ddl';
import { findsRow, query, raw, type Sql, sql, succeeds } from '../../sql/sql';
import type { Tables } from '../../sql/tables';

/** The bit of `wsrep_sync_wait` that covers SELECT and START TRANSACTION. */
const WAIT_BEFORE_READS = 1;

interface GaleraNode {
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
const wins = (work: DbWork<unknown>): DbWork<boolean> =>
  succeeds(work, TransactionConflictException);

function* commit(...statements: Sql[]): DbWork<void> {
  for (const statement of [...statements, raw('COMMIT')]) yield* query(statement);
}

/**
 * A lease on changing the schema of a Galera cluster, where a named lock holds on one node only.
 * MariaDB locks a view before it announces CREATE VIEW to the cluster, so a node hangs for good if
 * another changes that view or its tables at the same moment.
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

  *during<Result>(work: DbWork<Result>, waitSeconds: number): DbWork<Result> {
    yield* this.poll(waitSeconds, () => this.take());
    try {
      return yield* work;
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
      isOurs = yield* findsRow(sql`SELECT id FROM ${table} WHERE holder = ${holder}`);
    }
    return (yield* wins(claim())) && isOurs;
  }

  private *poll(seconds: number, isDone: () => DbWork<boolean>): DbWork<void> {
    for (let polls = 0; !(yield* isDone()); polls += 1) {
      if (polls >= seconds * POLLS_PER_SECOND) throw new LockTimeoutException();
      yield* wins(query(raw(`DO SLEEP(${1 / POLLS_PER_SECOND})`)));
    }
  }
}
