import type { DbWork } from '../../../journal/ports/journal-store';
import type { MetadataPath } from '../../../journal/query/condition';
import type { Indexer, TableNames } from '../../query/indexer';
import { INDEXED_LENGTH } from '../../query/json-dialect';
import { query, raw, type Sql, sql } from '../../sql/sql';
import { indexColumnOf, indexedPartOf, jsonAt } from './mysql-json';

const ofEntries = (tables: TableNames): Sql =>
  sql`table_schema = DATABASE() AND table_name = ${tables.nameOf('entries')}`;

function* hasColumn(tables: TableNames, path: MetadataPath): DbWork<boolean> {
  const rows = yield* query(sql`
    SELECT 1 AS found FROM information_schema.columns
    WHERE ${ofEntries(tables)} AND column_name = ${indexColumnOf(path)}`);
  return rows.length > 0;
}

/**
 * MySQL has no IF EXISTS for columns and indexes. Metadata is indexed through a virtual column.
 * Changed one at a time, neither part makes the server copy the table.
 */
export const mysqlIndexer: Indexer = {
  *list(tables) {
    const rows = yield* query<Record<'name' | 'note', string>>(sql`
      SELECT index_name AS name, index_comment AS note FROM information_schema.statistics
      WHERE ${ofEntries(tables)}`);
    return new Map(rows.map(({ name, note }) => [name, note]));
  },

  *create({ tables }, { suffix, columns, note = '' }) {
    if ((yield* this.list(tables)).has(tables.nameOf(suffix))) return;
    yield* query(
      sql`CREATE INDEX ${tables.index(suffix)} ON ${tables.entries} (${columns}) COMMENT ${note}`,
    );
  },

  *drop({ tables }, suffix) {
    if (!(yield* this.list(tables)).has(tables.nameOf(suffix))) return;
    yield* query(sql`DROP INDEX ${tables.index(suffix)} ON ${tables.entries}`);
  },

  *indexedValue(tables, path) {
    const column = raw(indexColumnOf(path));
    if (!(yield* hasColumn(tables, path))) {
      yield* query(sql`
        ALTER TABLE ${tables.entries} ADD COLUMN ${column} VARBINARY(${INDEXED_LENGTH})
        AS (${indexedPartOf(jsonAt('metadata', path))}) VIRTUAL`);
    }
    return column;
  },

  *dropValue(tables, path) {
    if (!(yield* hasColumn(tables, path))) return;
    yield* query(sql`ALTER TABLE ${tables.entries} DROP COLUMN ${raw(indexColumnOf(path))}`);
  },
};
