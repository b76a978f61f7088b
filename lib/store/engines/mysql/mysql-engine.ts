import { CashflowConfigurationException, StorageException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { PooledDatabase } from '../../connections/pooled-database';
import type { SqlDatabase } from '../../connections/sql-database';
import type { SqlReader } from '../../journal/sql-reader';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { EngineType, ServerProfile } from '../engine';
import type { Host, Privilege } from '../host';
import { galeraNode } from './galera';
import { mysqlDialect } from './mysql-dialect';
import { isDenied, mysqlDriver } from './mysql-driver';
import { MysqlSchema } from './mysql-schema';
import { mysqlUrls } from './mysql-url';
import { MysqlWriter } from './mysql-writer';
import { probeServer } from './write-program';

/**
 * If either of the first two is wrong, a connection never leaves its transaction, and reads go
 * stale.
 */
const NEEDED: readonly (readonly [fix: string, holds: string])[] = [
  ['Set autocommit to 1', '@@autocommit = 1'],
  ['Set completion_type to NO_CHAIN', "@@completion_type = 'NO_CHAIN'"],
  ['Take EMPTY_STRING_IS_NULL out of sql_mode', "'' IS NOT NULL"],
];

/** The services send text as hex, so the character set affects only TypeORM's queries of the views. */
function* charsetWarnings(): DbWork<string[]> {
  const [row] = yield* query(
    raw(`SELECT @@character_set_client AS sent, @@character_set_connection AS compared,
      @@character_set_results AS received`),
  );
  const narrow = Object.values(row ?? {}).find((it) => it && it !== 'utf8mb4' && it !== 'binary');
  if (!narrow) return [];
  return [
    `The connection's character set is ${narrow}, so the repositories of Credit and BalanceTransaction miss or garble text outside it. The services do not. Set TypeORM's charset to 'utf8mb4'.`,
  ];
}

/** Returns warnings about the settings that it does not refuse. */
function* checkSessionSettings(): DbWork<string[]> {
  const tests = NEEDED.map(([, holds], index) => `${holds} AS holds_${index}`);
  const [row] = yield* query(raw(`SELECT ${tests.join(', ')}`));
  const broken = NEEDED.find((_, index) => row?.[`holds_${index}`] !== '1');
  if (!broken) return yield* charsetWarnings();
  throw new CashflowConfigurationException(
    `The ledger cannot work with a setting of this database server. ${broken[0]}, as it is by default.`,
  );
}

const PROBES: Record<Privilege, (table: Sql, column: Sql) => Sql> = {
  SELECT: (table, column) => sql`SELECT ${column} FROM ${table} WHERE FALSE`,
  INSERT: (table, column) => sql`INSERT INTO ${table} (${column}) SELECT 0 FROM DUAL WHERE FALSE`,
  UPDATE: (table, column) => sql`UPDATE ${table} SET ${column} = 0 WHERE FALSE`,
  DELETE: (table) => sql`DELETE FROM ${table} WHERE FALSE`,
};

const mysqlHost: Host = {
  checkSettings: checkSessionSettings,
  isDenied,

  /** The catalog leaves out what a role grants. EXPLAIN checks privileges, and runs nothing. */
  *may(privilege, table, column) {
    try {
      yield* query(sql`EXPLAIN ${PROBES[privilege](table, raw(column))}`);
      return true;
    } catch (error) {
      // The server may refuse for another reason, such as being read-only.
      if (error instanceof StorageException) return !isDenied(error);
      throw error;
    }
  },
};

/** On Galera, another node's change of the schema aborts a read of it. */
const GALERA_MIGRATION_TRIES = 10;
const STALE_READS =
  'This Galera node answers before it has applied the writes of the others, so a balance or a refusal can be out of date. Set wsrep_sync_wait = 1 on every node.';

async function inspectServer(database: SqlDatabase, reader: SqlReader): Promise<ServerProfile> {
  const galera = await database.read(galeraNode());
  return {
    warnings: galera?.catchesUp === false ? [STALE_READS] : [],
    canSkipLocked: true,
    migrationTries: galera ? GALERA_MIGRATION_TRIES : 1,
    async chooseWriter(mayCreateRoutines) {
      const probe = probeServer(reader.tables, galera !== undefined, mayCreateRoutines);
      return new MysqlWriter(reader, await database.read(probe));
    },
  };
}

/** MariaDB and MySQL. */
export const mysqlEngine: EngineType = {
  driverPackage: 'mysql2',
  dialect: mysqlDialect,
  supportsSchemas: false,
  supportsSharding: false,
  isFile: false,
  urlFormat: mysqlUrls,

  open(dataSource, reader, lockTimeoutMs) {
    const database = new PooledDatabase(dataSource, mysqlDriver, lockTimeoutMs);
    return {
      reader,
      writer: new MysqlWriter(reader),
      schema: new MysqlSchema(reader.tables),
      database,
      host: mysqlHost,
      inspectServer: () => inspectServer(database, reader),
    };
  },
};
