import { StorageException } from '../../../errors';
import { messageOf } from '../../../errors/show';
import type { Account } from '../../../journal/model/account';
import type { Head } from '../../../journal/model/head';
import type { CallerTransaction, DbWork, FreeLocks } from '../../../journal/ports/journal-store';
import { SqlWriter } from '../../journal/sql-writer';
import type { SchemaEngine } from '../../migrations/ddl';
import { findsRow, query, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import type { EngineType } from '../engine';
import { SqliteDatabase } from './sqlite-database';
import { sqliteDialect } from './sqlite-dialect';

const sqliteSchema: SchemaEngine = {
  ddl: {
    types: {
      int: 'INTEGER',
      smallint: 'INTEGER',
      bytes: 'BLOB',
      uuid: 'TEXT',
      name: 'TEXT',
      text: 'TEXT',
      json: 'TEXT',
    },
    // A strict table refuses a REAL where an amount belongs.
    tableOptions: 'STRICT',
    partialIndexes: true,
  },

  exists(name: string): DbWork<boolean> {
    return findsRow(sql`SELECT 1 AS found FROM sqlite_master WHERE name = ${name} COLLATE NOCASE`);
  },

  *columnsOfView(name: string): DbWork<string[] | undefined> {
    try {
      const rows = yield* query<{ name: string }>(sql`SELECT name FROM pragma_table_info(${name})`);
      return rows.map((row) => row.name);
    } catch (error) {
      const reason = error instanceof StorageException ? messageOf(error.cause) : '';
      if (/no such (table|column)/.test(reason)) return undefined;
      throw error;
    }
  },

  *replaceView(name: Sql, select: Sql): DbWork<void> {
    yield* query(sql`DROP VIEW ${name}`);
    yield* query(sql`CREATE VIEW ${name} AS ${select}`);
  },

  // The transaction around a migration already holds the database's write lock.
  exclusively: (work) => work,
};

/** A write that changes nothing still takes the database's one write lock. */
const takeWriteLock = (tables: Tables): Sql => sql`DELETE FROM ${tables.units} WHERE 0`;

/** SQLite's write lock covers every account, so an account needs no row to be locked. */
class SqliteWriter extends SqlWriter {
  *lock(accounts: readonly Account[], _waitMs: number, within?: CallerTransaction): DbWork<Head[]> {
    if (within) yield* query(takeWriteLock(this.tables));
    const heads: Head[] = [];
    for (const account of accounts) heads.push(...(yield* this.reader.heads([account])));
    return heads;
  }

  *lockFree(accounts: readonly Account[]): DbWork<FreeLocks> {
    return { locked: yield* this.lock(accounts, 0), busy: [] };
  }
}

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
