import type { MetadataPath } from '../../../journal/query/condition';
import { hasValueInText, type JsonDialect, toJsonPath } from '../../query/json-dialect';
import { raw, type Sql, sql } from '../../sql/sql';

const TYPES = {
  null: "'null'",
  string: "'text'",
  number: "'integer', 'real'",
  array: "'array'",
};

/** SQLite matches a query with an index on an expression only if the path is a literal in both. */
const pathLiteral = (path: MetadataPath): Sql => raw(`'${toJsonPath(path).replaceAll("'", "''")}'`);

/** The JSON text as it was stored, where each string, number and boolean has one spelling. */
export const jsonAt = (column: string, path: MetadataPath): Sql =>
  sql`(${raw(column)} -> ${pathLiteral(path)})`;

export const sqliteJson: JsonDialect = {
  isStoredParsed: false,
  hasValueAnywhere: hasValueInText,

  at(path, metadata) {
    const [found, json, at] = [jsonAt(metadata, path), raw(metadata), pathLiteral(path)];
    return {
      is: (type) => sql`json_type(${json}, ${at}) IN (${raw(TYPES[type])})`,
      isPresent: sql`${found} IS NOT NULL`,
      text: sql`NULLIF(${found}, 'null')`,
      equals: (value) => sql`${found} = ${JSON.stringify(value)}`,
      string: sql`(${json} ->> ${at})`,
      number: found,
      length: sql`json_array_length(${json}, ${at})`,
      hasElement: (value) => sql`EXISTS (
        SELECT 1 FROM json_each(${found}) j WHERE ${found} -> j.fullkey = ${JSON.stringify(value)})`,
    };
  },
};
