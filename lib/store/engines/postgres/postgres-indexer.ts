import { indexColumns, indexSuffixOf, type MetadataIndexer } from '../../query/metadata-index';
import { query, raw, type Sql, sql } from '../../sql/sql';
import { indexedPartOf, valueAt } from './postgres-json';

/** DDL takes no bound values. This form means the same whatever `standard_conforming_strings` is. */
const toLiteral = (text: string): Sql => raw(`E'${text.replace(/[\\']/g, '$&$&')}'`);

/** Writes go on meanwhile, but PostgreSQL allows that only outside a transaction. */
const concurrently = (inTransaction: boolean): Sql => raw(inTransaction ? '' : 'CONCURRENTLY');

export const postgresIndexer: MetadataIndexer = {
  *create(target) {
    const { tables, path, inTransaction } = target;
    const suffix = indexSuffixOf(path);
    // A concurrent build that was interrupted leaves an index that is never used.
    const broken = yield* query(sql`
      SELECT 1 AS found FROM pg_index
      WHERE indexrelid = to_regclass(${tables.table(suffix).render(String)}) AND NOT indisvalid`);
    if (broken.length > 0) yield* postgresIndexer.drop(target);

    const value = indexedPartOf(valueAt('metadata', path.map(toLiteral)));
    yield* query(sql`
      CREATE INDEX ${concurrently(inTransaction)} IF NOT EXISTS ${tables.index(suffix)}
      ON ${tables.entries} ${indexColumns(value)} WHERE ${value} IS NOT NULL`);
  },

  *drop({ tables, path, inTransaction }) {
    const index = tables.table(indexSuffixOf(path));
    yield* query(sql`DROP INDEX ${concurrently(inTransaction)} IF EXISTS ${index}`);
  },
};
