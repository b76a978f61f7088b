import { TransactionEndedException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { MetadataPath } from '../../../journal/query/condition';
import type { Dialect, Indexer, JsonDialect } from '../../sql/dialect';
import { isIn, query, raw, type Sql, sql } from '../../sql/sql';
import {
  hasEntryKey,
  hasValueInText,
  releaseOrUndo,
  SAVEPOINT,
  standardSql,
  toDataPathLiteral,
  toJsonPath,
} from '../../sql/standard-sql';

const TYPES = {
  null: "'null'",
  string: "'text'",
  number: "'integer', 'real'",
  array: "'array'",
};

/** SQLite matches a query with an index on an expression only if the path is a literal in both. */
const pathLiteral = (path: MetadataPath): Sql => raw(`'${toJsonPath(path).replaceAll("'", "''")}'`);

/** The JSON text as it was stored, in which each string, number and boolean has one spelling. */
const jsonAt = (column: string, path: MetadataPath): Sql =>
  sql`(${raw(column)} -> ${pathLiteral(path)})`;

const sqliteJson: JsonDialect = {
  isStoredParsed: false,
  hasValueAnywhere: hasValueInText,

  at(path, metadata) {
    const [found, json, at] = [jsonAt(metadata, path), raw(metadata), pathLiteral(path)];
    return {
      is: (type) => sql`json_type(${json}, ${at}) IN (${raw(TYPES[type])})`,
      isPresent: sql`${found} IS NOT NULL`,
      text: sql`NULLIF(${found}, 'null')`,
      equals: (value) => sql`${found} = ${JSON.stringify(value)}`,
      isAmong: (values) =>
        isIn(
          found,
          values.map((it) => JSON.stringify(it)),
        ),
      string: sql`(${json} ->> ${at})`,
      number: found,
      length: sql`json_array_length(${json}, ${at})`,
      hasElement: (value) => sql`EXISTS (
        SELECT 1 FROM json_each(${found}) j WHERE ${found} -> j.fullkey = ${JSON.stringify(value)})`,
    };
  },
};

/** SQLite keeps the statement that made an index, comments included, so the note is a comment there. */
const NOTE = /\/\* ([0-9a-f]*) \*\//;

const sqliteIndexer: Indexer = {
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

/** Not SQL: the connection answers this itself, with a row if a transaction is open. */
export const IN_TRANSACTION = raw('-- in transaction?');

export const sqliteDialect: Dialect = {
  ...standardSql,
  json: sqliteJson,
  indexer: sqliteIndexer,
  data: {
    // The cast lets a view's column be compared with a number, as a column of text can be.
    name: (column, path) => `CAST(json_extract(${column}, ${toDataPathLiteral(path)}) AS TEXT)`,
    int: (column, path) => `json_extract(${column}, ${toDataPathLiteral(path)})`,
  },
  views: {
    supportsDecimals: false,
    needsTimeAsText: false,
    timeOf: (ms) => `strftime('%Y-%m-%d %H:%M:%f', ${ms} / 1000.0, 'unixepoch')`,
  },

  rowsPerStatement: 1,
  needsOwnerInJoins: false,
  supportsParenthesesInUnion: false,
  groupsTextByHash: false,
  errorAbortsTransaction: false,

  inIndexOrder: raw(''),
  beginSnapshot: ['BEGIN DEFERRED'],
  byCodePoint: '',
  doubleType: 'REAL',

  asText: (type, expression) =>
    type === 'bytes' ? `iif(${expression} IS NULL, NULL, lower(hex(${expression})))` : expression,
  hasEntryKey,
  comparePosition: (operator, atMs, seq) =>
    sql`(e.at_ms, e.seq) ${raw(operator)} (${atMs}, ${seq})`,
  /** With statistics, SQLite would walk the primary key for it. */
  inCurrency: (code) => sql`likelihood(e.currency = ${code}, 0.001)`,
  asUnselective: (test) => sql`likelihood(${test}, 0.9)`,
  notExists: (select) => sql`NOT EXISTS (${select})`,

  /** Some errors end a SQLite transaction, after which a savepoint would commit by itself. */
  *savepoint<Result>(work: DbWork<Result>): DbWork<Result> {
    if ((yield* query(IN_TRANSACTION)).length === 0) throw new TransactionEndedException();
    yield* query(raw(SAVEPOINT));
    return yield* releaseOrUndo(work);
  },
};
