import type { EngineType } from '../engine';
import { SqliteDatabase } from './sqlite-database';
import { sqliteDialect } from './sqlite-dialect';
import { sqliteSchema } from './sqlite-schema';
import { SqliteWriter, takeWriteLock } from './sqlite-writer';

export const sqliteEngine: EngineType = {
  driverPackage: 'better-sqlite3',
  dialect: sqliteDialect,
  supportsSchemas: false,
  supportsSharding: false,
  isFile: true,

  open(dataSource, reader, lockTimeoutMs) {
    const database = new SqliteDatabase(dataSource, takeWriteLock(reader.tables), lockTimeoutMs);
    return { reader, writer: new SqliteWriter(reader), schema: sqliteSchema, database };
  },
};
