import { indexColumns, indexSuffixOf, type MetadataIndexer } from '../../query/metadata-index';
import { query, sql } from '../../sql/sql';
import { jsonAt } from './sqlite-json';

export const sqliteIndexer: MetadataIndexer = {
  *create({ tables, path }) {
    const value = jsonAt('metadata', path);
    yield* query(sql`
      CREATE INDEX IF NOT EXISTS ${tables.index(indexSuffixOf(path))}
      ON ${tables.entries} ${indexColumns(value)} WHERE ${value} IS NOT NULL`);
  },

  *drop({ tables, path }) {
    yield* query(sql`DROP INDEX IF EXISTS ${tables.index(indexSuffixOf(path))}`);
  },
};
