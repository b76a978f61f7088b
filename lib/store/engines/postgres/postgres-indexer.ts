import type { Indexer } from '../../query/indexer';
import { query, raw, type Sql, sql } from '../../sql/sql';
import { indexedPartOf, valueAt } from './postgres-json';

/** DDL takes no bound values. This form means the same whatever `standard_conforming_strings` is. */
const toLiteral = (text: string): Sql => raw(`E'${text.replace(/[\\']/g, '$&$&')}'`);

/** Writes go on meanwhile, but PostgreSQL allows that only outside a transaction. */
const concurrently = (inTransaction: boolean): Sql => raw(inTransaction ? '' : 'CONCURRENTLY');

export const postgresIndexer: Indexer = {
  *list({ entries }) {
    const rows = yield* query<{ name: string; note: string | null }>(sql`
      SELECT c.relname AS name, obj_description(c.oid, 'pg_class') AS note
      FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
      WHERE i.indrelid = to_regclass(${entries.render(String)}) AND i.indisvalid`);
    return new Map(rows.map(({ name, note }) => [name, note ?? '']));
  },

  *create(target, { suffix, columns, where, note }) {
    const { tables, inTransaction } = target;
    if (!(yield* this.list(tables)).has(tables.nameOf(suffix))) {
      // A concurrent build that was interrupted leaves an index that is never used.
      yield* this.drop(target, suffix);
      yield* query(sql`
        CREATE INDEX ${concurrently(inTransaction)} IF NOT EXISTS ${tables.index(suffix)}
        ON ${tables.entries} (${columns}) WHERE ${where}`);
    }
    if (note) yield* query(sql`COMMENT ON INDEX ${tables.table(suffix)} IS ${toLiteral(note)}`);
  },

  *drop({ tables, inTransaction }, suffix) {
    yield* query(sql`DROP INDEX ${concurrently(inTransaction)} IF EXISTS ${tables.table(suffix)}`);
  },

  indexedValue: (_tables, path) => indexedPartOf(valueAt('metadata', path.map(toLiteral))),
};
