import { keyOf } from '../../../journal/model/ids';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { JsonScalar, MetadataPath } from '../../../journal/query/condition';
import type { DataPath, Dialect, Indexer, JsonDialect, TableNames } from '../../sql/dialect';
import { bytes, findsRow, isIn, join, MAX_IN_LIST, query, raw, type Sql, sql } from '../../sql/sql';
import {
  hasEntryKey,
  hasValueInText,
  INDEXED_LENGTH,
  releaseOrUndo,
  SAVEPOINT,
  toDataPathLiteral,
  toJsonPath,
} from '../../sql/standard-sql';
import { errnoOf, inOpenTransaction } from './mysql-driver';

const TYPES = {
  null: "'NULL'",
  string: "'STRING'",
  number: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
  array: "'ARRAY'",
};

/** MariaDB garbles backslashes and emoji in a literal that it stores in a column's definition. */
const utf8 = (text: string): Sql =>
  raw(`CONVERT(UNHEX('${Buffer.from(text).toString('hex')}') USING utf8mb4)`);

/**
 * No path of MariaDB's matches a key that starts with a hyphen. Such a key is renamed in the text
 * first, to one that starts with NUL, which no stored key can.
 */
function jsonAt(column: string, path: MetadataPath): Sql {
  const rename = (key: string): string => (key.startsWith('-') ? `\0${key}` : key);
  const member = (key: string): Sql => utf8(`${JSON.stringify(key)}:`);
  const document = [...new Set(path)]
    .filter((key) => rename(key) !== key)
    .reduce(
      (text, key) => sql`REPLACE(${text}, ${member(key)}, ${member(rename(key))})`,
      raw(column),
    );
  return sql`JSON_EXTRACT(${document}, ${utf8(toJsonPath(path.map(rename)))})`;
}

/** Undoes the renaming in an object that `jsonAt` has found. */
const withOwnKeys = (found: Sql, path: MetadataPath): Sql =>
  path.some((key) => key.startsWith('-'))
    ? sql`REPLACE(${found}, ${utf8('"\\u0000-')}, ${utf8('"-')})`
    : found;

/** Compares as bytes, since JSON compares loosely and its collation ignores trailing spaces. */
const spelling = (json: Sql): Sql => sql`CAST(${json} AS BINARY)`;

/** MySQL normalises what it extracts, so the wanted value goes through JSON_EXTRACT too. */
const toJson = (value: JsonScalar): Sql => sql`JSON_EXTRACT(${utf8(JSON.stringify(value))}, '$')`;

const indexedPartOf = (json: Sql): Sql => sql`LEFT(${spelling(json)}, ${INDEXED_LENGTH})`;

const indexColumnOf = (path: MetadataPath): string => `metadata_${keyOf(...path)}`;

const mysqlJson: JsonDialect = {
  isStoredParsed: false,
  hasValueAnywhere: hasValueInText,

  at(path, metadata) {
    const found = jsonAt(metadata, path);
    return {
      is: (type) => sql`JSON_TYPE(${found}) IN (${raw(TYPES[type])})`,
      isPresent: sql`${found} IS NOT NULL`,
      text: sql`NULLIF(${spelling(withOwnKeys(found, path))}, ${spelling(raw("'null'"))})`,
      equals: (value) => sql`${spelling(found)} = ${spelling(toJson(value))}`,
      isAmong: (values) => isIn(spelling(found), values.map(toJson).map(spelling)),
      string: spelling(sql`JSON_UNQUOTE(${found})`),
      number: sql`JSON_UNQUOTE(${found})`,
      length: sql`JSON_LENGTH(${found})`,
      // JSON_CONTAINS finds 1 in [[1]] and in [1.0000000000001]. The WHERE names `e` so that the
      // subquery is sure to count as one that depends on the row.
      hasElement: (value) => sql`(
        SELECT COUNT(*) FROM JSON_TABLE(${found}, '$[*]' COLUMNS (element JSON PATH '$')) j
        WHERE ${raw(metadata)} IS NOT NULL
          AND ${spelling(raw("COALESCE(j.element, 'null')"))} = ${spelling(toJson(value))}) > 0`,
    };
  },

  asParsed: (value) => sql`JSON_UNQUOTE(${toJson(value)})`,

  /**
   * MariaDB uses the index of a generated column only if the query names that column. A natural
   * join names it where it exists and does nothing where it does not, so an index can be made or
   * dropped while the application runs.
   */
  indexJoin(wanted) {
    const byColumn = new Map(wanted.map(({ path, value }) => [indexColumnOf(path), value]));
    const columns = Array.from(
      byColumn,
      ([column, value]) => sql`${indexedPartOf(toJson(value))} AS ${raw(column)}`,
    );
    return sql`NATURAL JOIN (SELECT ${join(columns)}) wanted`;
  },

  indexedAmong: (path, values) =>
    isIn(raw(`e.${indexColumnOf(path)}`), values.map(toJson).map(indexedPartOf)),
};

const ofEntries = (tables: TableNames): Sql =>
  sql`table_schema = DATABASE() AND table_name = ${tables.nameOf('entries')}`;

function hasColumn(tables: TableNames, path: MetadataPath): DbWork<boolean> {
  return findsRow(sql`
    SELECT 1 AS found FROM information_schema.columns
    WHERE ${ofEntries(tables)} AND column_name = ${indexColumnOf(path)}`);
}

/**
 * MySQL has no IF EXISTS for columns and indexes. Metadata is indexed through a virtual column.
 * Changed one at a time, neither part makes the server copy the table.
 */
const mysqlIndexer: Indexer = {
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

const toInsertedValues = (columns: readonly string[]): string =>
  columns.map((column) => `${column} = VALUES(${column})`).join(', ');

const dataAt = (column: string, path: DataPath): string =>
  `JSON_UNQUOTE(JSON_EXTRACT(${column}, ${toDataPathLiteral(path)}))`;

/** The collation of the tables. MariaDB runs only the first comment, and MySQL only the second. */
const BYTE_FOR_BYTE = '/*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */';

const NO_SUCH_INDEX = 1176;
const PRIMARY_KEY_HINT = raw('FORCE INDEX (PRIMARY)');

export const mysqlDialect: Dialect = {
  json: mysqlJson,
  indexer: mysqlIndexer,
  data: {
    name: (column, path) => `CONVERT(${dataAt(column, path)} USING utf8mb4) ${BYTE_FOR_BYTE}`,
    int: (column, path) => `CAST(NULLIF(${dataAt(column, path)}, 'null') AS SIGNED)`,
  },
  views: {
    supportsDecimals: true,
    needsTimeAsText: true,
    timeOf: (ms) =>
      `CAST(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL (${ms} * 1000) MICROSECOND AS DATETIME(3))`,
  },

  rowsPerStatement: MAX_IN_LIST,
  needsOwnerInJoins: false,
  supportsParenthesesInUnion: true,
  groupsTextByHash: true,
  errorAbortsTransaction: false,

  primaryKeyHint: PRIMARY_KEY_HINT,
  onEventConflict: raw('ON DUPLICATE KEY UPDATE id = id'),
  inIndexOrder: raw(''),
  // No index is partial here, and a test of `seq` tempts MySQL 8.0 into a skip scan of all times.
  inTimeIndex: raw('TRUE'),
  pastSnapshot: raw('LOCK IN SHARE MODE'),
  beginSnapshot: ['SET TRANSACTION ISOLATION LEVEL REPEATABLE READ', 'START TRANSACTION READ ONLY'],
  nowMs: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000",
  byCodePoint: '',
  doubleType: 'DOUBLE',
  textType: 'CHAR CHARACTER SET utf8mb4',

  hasEntryKey,
  forceIndex: (index) => sql`FORCE INDEX (${index})`,
  isMissingIndex: (error) => errnoOf(error) === NO_SUCH_INDEX,
  quote: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,

  asText(type, expression) {
    if (type === 'bytes') return `LOWER(HEX(${expression}))`;
    // As bytes, text is not converted to the connection's character set.
    return type === 'int' || type === 'uuid' ? expression : `CAST(${expression} AS BINARY)`;
  },

  onAccountConflict: (columns) => `ON DUPLICATE KEY UPDATE ${toInsertedValues(columns)}`,

  /** MariaDB answers a comparison of rows by scanning from the start, so each case is spelt out. */
  compareKey(columns, operator, values) {
    const choices = values.map((_, last) => {
      const decisive = last === values.length - 1 ? operator : operator.charAt(0);
      const terms = columns
        .slice(0, last + 1)
        .map(
          (it, index) => sql`${it} ${raw(index < last ? '=' : decisive)} ${values[index] ?? null}`,
        );
      return join(terms, ' AND ');
    });
    return sql`(${join(choices, ' OR ')})`;
  },

  comparePosition(operator, atMs, seq) {
    const beyond = raw(operator);
    return sql`(e.at_ms ${beyond} ${atMs} OR (e.at_ms = ${atMs} AND e.seq ${beyond} ${seq}))`;
  },

  /** The index starts with a rank, which is 0 for every entry that has a currency. */
  inCurrency: (code) => sql`(e.no_currency_rank = 0 AND e.currency = ${code})`,

  /** MariaDB would turn NOT EXISTS into a list of every match in the table. */
  notExists: (select) => sql`(${select} LIMIT 1) IS NULL`,

  /**
   * Given a WHERE, MariaDB scans a small table despite the hint, and so waits for every open
   * transaction that has added a row. A join looks each key up.
   */
  deleteEvents(table, events) {
    const keys = events.map(
      ({ ownerKey, id }) =>
        sql`SELECT ${bytes(ownerKey)} AS owner_key, CONVERT(${id} USING ascii) AS id`,
    );
    return sql`
      DELETE o FROM (${join(keys, ' UNION ALL ')}) k
      STRAIGHT_JOIN ${table} o ${PRIMARY_KEY_HINT} ON o.owner_key = k.owner_key AND o.id = k.id`;
  },

  *savepoint<Result>(work: DbWork<Result>): DbWork<Result> {
    yield* inOpenTransaction(SAVEPOINT);
    return yield* releaseOrUndo(work);
  },
};
