import { PooledDatabase } from '../../connections/pooled-database';
import { CitusWriter } from '../citus/citus-writer';
import { hasCitus } from '../citus/sharder';
import type { EngineType, ServerProfile } from '../engine';
import { AppendWriter } from './append-writer';
import { postgresDialect } from './postgres-dialect';
import { postgresDriver } from './postgres-driver';
import { PostgresHost } from './postgres-host';
import { PostgresSchema } from './postgres-schema';

/** Without it, `pg` waits for a silent host as long as the system does. */
const CONNECT_TIMEOUT_MS = 30_000;

export const postgresEngine: EngineType = {
  driverPackage: 'pg',
  dialect: postgresDialect,
  supportsSchemas: true,
  supportsSharding: true,
  isFile: false,
  urlFormat: {
    schemes: ['postgres', 'postgresql'],
    ignoresParameters: false,
    // A host is enough, since the database is then named after the user.
    namesDatabase: (host, rest) => !/^(:\d*)?\/?$/.test(host + rest),
    toOptions: (url) => ({ type: 'postgres', url, connectTimeoutMS: CONNECT_TIMEOUT_MS }),
  },

  open(dataSource, reader, lockTimeoutMs) {
    const database = new PooledDatabase(dataSource, postgresDriver(lockTimeoutMs), lockTimeoutMs);
    const schema = new PostgresSchema(reader.tables);
    const host = new PostgresHost(reader.tables, schema.routines.name);
    // Citus's writer also serves tables that are not sharded, so sharding them needs no restart.
    const inspectServer = async (): Promise<ServerProfile> =>
      (await database.read(hasCitus()))
        ? { skipsRoutines: true, chooseWriter: () => new CitusWriter(reader) }
        : {};
    return { reader, writer: new AppendWriter(reader), schema, database, host, inspectServer };
  },
};
