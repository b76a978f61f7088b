import { StorageException } from '../../../errors';
import { messageOf } from '../../../errors/show';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { SchemaEngine } from '../../migrations/ddl';
import { query, type Sql, sql } from '../../sql/sql';

export const sqliteSchema: SchemaEngine = {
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
    // Refuses a REAL where an amount belongs.
    tableOptions: 'STRICT',
    partialIndexes: true,
  },

  *exists(name: string): DbWork<boolean> {
    const rows = yield* query(
      sql`SELECT 1 AS found FROM sqlite_master WHERE name = ${name} COLLATE NOCASE`,
    );
    return rows.length > 0;
  },

  *columnsOfView(name: string): DbWork<string[] | undefined> {
    try {
      const rows = yield* query<{ name: string }>(sql`SELECT name FROM pragma_table_info(${name})`);
      return rows.map((row) => row.name);
    } catch (error) {
      if (
        error instanceof StorageException &&
        /no such (table|column)/.test(messageOf(error.cause))
      )
        return undefined;
      throw error;
    }
  },

  *replaceView(name: Sql, select: Sql): DbWork<void> {
    yield* query(sql`DROP VIEW ${name}`);
    yield* query(sql`CREATE VIEW ${name} AS ${select}`);
  },

  // The transaction around a migration already holds the database's write lock.
  exclusively: (steps) => steps,
};
