import type { DataSource } from 'typeorm';
import { CashflowConfigurationException } from '../../errors';
import type { JournalWriter } from '../../journal/ports/journal-store';
import type { Dialect } from '../sql/dialect';
import type { SchemaEngine } from '../migrations/ddl';
import type { Host } from './host';
import { mysqlDialect } from './mysql/mysql-dialect';
import { mysqlDriver } from './mysql/mysql-driver';
import { MysqlHost } from './mysql/mysql-host';
import { MysqlSchema } from './mysql/mysql-schema';
import { MysqlWriter } from './mysql/mysql-writer';
import { PooledDatabase } from '../connections/pooled-database';
import { postgresDialect } from './postgres/postgres-dialect';
import { postgresDriver } from './postgres/postgres-driver';
import { PostgresHost } from './postgres/postgres-host';
import { PostgresSchema } from './postgres/postgres-schema';
import { AppendWriter } from './postgres/append-writer';
import type { SqlDatabase } from '../connections/sql-database';
import { SqlReader } from '../journal/sql-reader';
import { SqliteDatabase } from './sqlite/sqlite-database';
import { sqliteDialect } from './sqlite/sqlite-dialect';
import { sqliteSchema } from './sqlite/sqlite-schema';
import { SqliteWriter, takeWriteLock } from './sqlite/sqlite-writer';
import { type TableOptions, Tables } from '../sql/tables';

export interface EngineOptions extends TableOptions {
  lockTimeoutMs: number;
}

/** The parts of the store, chosen for the host's database. */
export interface Engine {
  readonly reader: SqlReader;
  readonly writer: JournalWriter;
  readonly schema: SchemaEngine;
  /** SQLite has no server. */
  readonly host?: Host;
  /** Close it after use. */
  readonly database: SqlDatabase;
}

export function openEngine(dataSource: DataSource, options: EngineOptions): Engine {
  const { type, entityPrefix = '' } = dataSource.options;
  const readerFor = (dialect: Dialect, schema?: string): SqlReader =>
    new SqlReader(dialect, new Tables(dialect, options, schema, entityPrefix));

  if (type === 'postgres') {
    const reader = readerFor(postgresDialect, dataSource.options.schema);
    const database = new PooledDatabase(
      dataSource,
      postgresDriver(options.lockTimeoutMs),
      options.lockTimeoutMs,
    );
    const schema = new PostgresSchema(reader.tables);
    const host = new PostgresHost(reader.tables, schema.routines.name);
    return { reader, writer: new AppendWriter(reader), schema, host, database };
  }
  if (type === 'mariadb' || type === 'mysql') {
    const reader = readerFor(mysqlDialect);
    const database = new PooledDatabase(dataSource, mysqlDriver, options.lockTimeoutMs);
    return {
      reader,
      writer: new MysqlWriter(reader),
      schema: new MysqlSchema(reader.tables),
      host: new MysqlHost(reader.tables),
      database,
    };
  }
  if (type === 'better-sqlite3') {
    const reader = readerFor(sqliteDialect);
    const database = new SqliteDatabase(
      dataSource,
      takeWriteLock(reader.tables),
      options.lockTimeoutMs,
    );
    return { reader, writer: new SqliteWriter(reader), schema: sqliteSchema, database };
  }
  throw new CashflowConfigurationException(
    `The TypeORM driver "${type}" is not supported. Use "postgres", "mariadb", "mysql" or "better-sqlite3".`,
  );
}
