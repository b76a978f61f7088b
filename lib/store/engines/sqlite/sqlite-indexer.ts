import type { Indexer } from '../../query/indexer';
import { query, raw, sql } from '../../sql/sql';
import { jsonAt } from './sqlite-json';

/** SQLite keeps the text that made an index, with its comments. */
const NOTE = /\/\* ([0-9a-f]*) \*\//;

export const sqliteIndexer: Indexer = {
  *list(tables) {
    const rows = yield* query<{ name: string; sql: string | null }>(sql`
      SELECT name, sql FROM sqlite_master
      WHERE type = 'index' AND tbl_name = ${tables.nameOf('entries')}`);
    return new Map(rows.map((row) => [row.name, NOTE.exec(row.sql ?? '')?.[1] ?? '']));
  },

  *create({ tables }, { suffix, columns, where, note = '' }) {
    yield* query(sql`
      CREATE INDEX IF NOT EXISTS ${tables.index(suffix)} /* ${raw(note)} */
      ON ${tables.entries} (${columns}) WHERE ${where}`);
  },

  *drop({ tables }, suffix) {
    yield* query(sql`DROP INDEX IF EXISTS ${tables.index(suffix)}`);
  },

  indexedValue: (_tables, path) => jsonAt('metadata', path),
};
