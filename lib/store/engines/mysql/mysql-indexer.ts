import type { Steps } from '../../../journal/ports/journal-store';
import { INDEXED_LENGTH } from '../../query/json-dialect';
import {
  indexColumns,
  indexSuffixOf,
  type IndexTarget,
  type MetadataIndexer,
} from '../../query/metadata-index';
import { query, raw, sql } from '../../sql/sql';
import { indexColumnOf, indexedPartOf, jsonAt } from './mysql-json';

/** MySQL has no IF EXISTS for columns and indexes. */
function* partsOf({ tables, path }: IndexTarget): Steps<{ column: boolean; index: boolean }> {
  const ofEntries = sql`table_schema = DATABASE() AND table_name = ${tables.nameOf('entries')}`;
  const columns = yield* query(sql`
    SELECT 1 AS found FROM information_schema.columns
    WHERE ${ofEntries} AND column_name = ${indexColumnOf(path)}`);
  const indexes = yield* query(sql`
    SELECT 1 AS found FROM information_schema.statistics
    WHERE ${ofEntries} AND index_name = ${tables.nameOf(indexSuffixOf(path))}`);
  return { column: columns.length > 0, index: indexes.length > 0 };
}

/** Indexes a virtual column. Changed one at a time, neither part makes the server copy the table. */
export const mysqlIndexer: MetadataIndexer = {
  *create(target) {
    const { tables, path } = target;
    const [has, column] = [yield* partsOf(target), raw(indexColumnOf(path))];
    if (!has.column) {
      yield* query(sql`
        ALTER TABLE ${tables.entries} ADD COLUMN ${column} VARBINARY(${INDEXED_LENGTH})
        AS (${indexedPartOf(jsonAt('metadata', path))}) VIRTUAL`);
    }
    if (has.index) return;
    const index = tables.index(indexSuffixOf(path));
    yield* query(sql`CREATE INDEX ${index} ON ${tables.entries} ${indexColumns(column)}`);
  },

  *drop(target) {
    const { tables, path } = target;
    const has = yield* partsOf(target);
    if (has.index) {
      yield* query(sql`DROP INDEX ${tables.index(indexSuffixOf(path))} ON ${tables.entries}`);
    }
    if (has.column) {
      yield* query(sql`ALTER TABLE ${tables.entries} DROP COLUMN ${raw(indexColumnOf(path))}`);
    }
  },
};
