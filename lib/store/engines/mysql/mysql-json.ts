import { keyOf } from '../../../journal/model/ids';
import type { JsonScalar, MetadataPath } from '../../../journal/query/condition';
import {
  hasValueInText,
  INDEXED_LENGTH,
  type JsonDialect,
  toJsonPath,
} from '../../query/json-dialect';
import { join, raw, type Sql, sql } from '../../sql/sql';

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
export function jsonAt(column: string, path: MetadataPath): Sql {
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

/** An object that `jsonAt` has found can have renamed keys too. */
const withOwnKeys = (found: Sql, path: MetadataPath): Sql =>
  path.some((key) => key.startsWith('-'))
    ? sql`REPLACE(${found}, ${utf8('"\\u0000-')}, ${utf8('"-')})`
    : found;

/** As bytes, since JSON compares loosely, and its collation ignores trailing spaces. */
const spelling = (json: Sql): Sql => sql`CAST(${json} AS BINARY)`;

/** MySQL respells what it extracts, so the wanted value takes the same way. */
const toJson = (value: JsonScalar): Sql => sql`JSON_EXTRACT(${utf8(JSON.stringify(value))}, '$')`;

export const indexedPartOf = (json: Sql): Sql => sql`LEFT(${spelling(json)}, ${INDEXED_LENGTH})`;

export const indexColumnOf = (path: MetadataPath): string => `metadata_${keyOf(...path)}`;

export const mysqlJson: JsonDialect = {
  isStoredParsed: false,
  hasValueAnywhere: hasValueInText,

  at(path, metadata) {
    const found = jsonAt(metadata, path);
    return {
      is: (type) => sql`JSON_TYPE(${found}) IN (${raw(TYPES[type])})`,
      isPresent: sql`${found} IS NOT NULL`,
      text: sql`NULLIF(${spelling(withOwnKeys(found, path))}, ${spelling(raw("'null'"))})`,
      equals: (value) => sql`${spelling(found)} = ${spelling(toJson(value))}`,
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
};
