import { PooledDatabase } from '../../connections/pooled-database';
import type { SqlDatabase } from '../../connections/sql-database';
import type { SqlReader } from '../../journal/sql-reader';
import type { EngineType, ServerProfile } from '../engine';
import { galeraNode } from './galera';
import { mysqlDialect } from './mysql-dialect';
import { mysqlDriver } from './mysql-driver';
import { MysqlHost } from './mysql-host';
import { MysqlSchema } from './mysql-schema';
import { MysqlWriter } from './mysql-writer';
import { probeServer } from './write-program';

/** On Galera, another node's change of the schema aborts a read of it. */
const GALERA_MIGRATION_TRIES = 10;
const STALE_READS =
  'This Galera node answers before it has applied the writes of the others, so a balance or a refusal can be out of date. Set wsrep_sync_wait = 1 on every node.';

async function inspectServer(database: SqlDatabase, reader: SqlReader): Promise<ServerProfile> {
  const galera = await database.read(galeraNode());
  return {
    warnings: galera?.catchesUp === false ? [STALE_READS] : [],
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
  urlFormat: {
    schemes: ['mysql', 'mariadb'],
    ignoresParameters: true,
    namesDatabase: (_host, rest) => /^\/[^?#]/.test(rest),
    toOptions: (url, scheme) => ({ type: scheme as 'mysql' | 'mariadb', url }),
  },

  open(dataSource, reader, lockTimeoutMs) {
    const database = new PooledDatabase(dataSource, mysqlDriver, lockTimeoutMs);
    return {
      reader,
      writer: new MysqlWriter(reader),
      schema: new MysqlSchema(reader.tables),
      database,
      host: new MysqlHost(reader.tables),
      inspectServer: () => inspectServer(database, reader),
    };
  },
};
