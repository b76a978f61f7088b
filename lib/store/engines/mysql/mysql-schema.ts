import { createHash } from 'node:crypto';
import { CashflowConfigurationException, LockTimeoutException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Ddl, Routines, SchemaEngine } from '../../migrations/ddl';
import { findsRow, query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { ClusterLease, galeraNode, LEASE_TABLE } from './galera';
import { errnoOf, isDenied } from './mysql-driver';
import { optionalRoutines } from './write-program';

const LOCK_WAIT_SECONDS = 600;
/** The user who made the view is gone or locked, or may no longer read the tables. */
const VIEW_FAILURES = [1045, 1356, 1446, 1449, 1698, 3118, 4151];

export class MysqlSchema implements SchemaEngine {
  readonly routines: Routines;
  /** Without MERGE, MySQL copies the whole of a view that has a subquery before it filters. */
  readonly viewOptions = 'ALGORITHM = MERGE';

  constructor(private readonly tables: Tables) {
    this.routines = optionalRoutines(tables);
  }

  /** Every other collation, even `utf8mb4_bin`, treats 'a' and 'a ' as the same id. */
  *ddl(): DbWork<Ddl> {
    const [row] = yield* query<{ name: string }>(
      raw(`
      SELECT collation_name AS name FROM information_schema.collations
      WHERE collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') ORDER BY 1 DESC`),
    );
    if (!row) {
      throw new CashflowConfigurationException(
        'The ledger needs MariaDB 10.6 or MySQL 8.0.17 or later. Upgrade the server.',
      );
    }
    return {
      types: {
        int: 'BIGINT',
        smallint: 'SMALLINT',
        bytes: 'VARBINARY(32)',
        uuid: 'CHAR(36) CHARACTER SET ascii COLLATE ascii_bin',
        name: 'VARCHAR(255)',
        text: 'LONGTEXT',
        json: 'MEDIUMTEXT',
      },
      tableOptions: `ENGINE = InnoDB ROW_FORMAT = DYNAMIC CHARACTER SET utf8mb4 COLLATE ${row.name}`,
      partialIndexes: false,
    };
  }

  exists(name: string): DbWork<boolean> {
    return findsRow(sql`
      SELECT 1 AS found FROM information_schema.tables
      WHERE table_schema = DATABASE() AND table_name = ${name}`);
  }

  /**
   * A view reads with the privileges of the user who made it, so reports need none on the tables.
   * Only that user can restore it from a dump. Anyone else gets the dump's placeholder, whose one
   * row has 1 or NULL in every column.
   */
  *columnsOfView(name: string): DbWork<string[] | undefined> {
    try {
      const standIns = yield* query(sql`
        SELECT 1 AS found FROM ${this.tables.qualify(name)} WHERE id = '1' OR id IS NULL LIMIT 1`);
      if (standIns.length > 0) return undefined;
    } catch (error) {
      if (VIEW_FAILURES.includes(errnoOf(error))) return undefined;
      if (!isDenied(error)) throw error;
    }
    const rows = yield* query<Record<'name' | 'type', string>>(sql`
      SELECT column_name AS name, data_type AS type FROM information_schema.columns
      WHERE table_schema = DATABASE() AND table_name = ${name}`);
    // In an older dump, the placeholder is an empty table.
    const isStandIn = rows.some((row) => row.name === 'id' && row.type === 'tinyint');
    return isStandIn ? undefined : rows.map((row) => row.name);
  }

  replaceView(name: Sql, select: Sql): DbWork<unknown> {
    return query(sql`CREATE OR REPLACE ${raw(this.viewOptions)} VIEW ${name} AS ${select}`);
  }

  /** Every release must use the same name. It is hashed here, since MySQL 9.6 has no SHA1(). */
  private *lockName(): DbWork<string> {
    const [row] = yield* query<{ hex: string | null }>(sql`SELECT HEX(DATABASE()) AS hex`);
    return createHash('sha1')
      .update(row?.hex ?? '', 'hex')
      .update(`.${this.tables.nameOf('schema')}`)
      .digest('hex');
  }

  *exclusively<Result>(work: DbWork<Result>): DbWork<Result> {
    if (yield* galeraNode()) {
      const lease = new ClusterLease(this.tables);
      if (!(yield* this.exists(this.tables.nameOf(LEASE_TABLE)))) {
        yield* lease.makeTable(yield* this.ddl());
      }
      return yield* lease.during(work, LOCK_WAIT_SECONDS);
    }
    const name = yield* this.lockName();
    const [row] = yield* query(sql`SELECT GET_LOCK(${name}, ${LOCK_WAIT_SECONDS}) AS locked`);
    if (row?.locked !== '1') throw new LockTimeoutException();
    try {
      return yield* work;
    } finally {
      yield* query(sql`DO RELEASE_LOCK(${name})`);
    }
  }
}
