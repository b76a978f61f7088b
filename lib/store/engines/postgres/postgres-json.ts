import type { MetadataPath } from '../../../journal/query/condition';
import { INDEXED_LENGTH, type JsonDialect } from '../../query/json-dialect';
import { join, raw, type Sql, sql } from '../../sql/sql';

/** With a text operand, `->` never takes a key of digits for a position in an array. */
export function valueAt(column: string, keys: readonly (Sql | string)[]): Sql {
  return sql`(${join([raw(column), ...keys.map((key) => sql`${key}::text`)], ' -> ')})`;
}

export const indexedPartOf = (json: Sql): Sql =>
  sql`(left(${json}::text, ${raw(`${INDEXED_LENGTH}`)}) COLLATE "C")`;

export const postgresJson: JsonDialect = {
  isStoredParsed: true,
  hasValueAnywhere: (value) =>
    sql`jsonb_path_exists(e.metadata, ${'strict $.** ? (@ == $value)'}, ${JSON.stringify({ value })}::jsonb)`,

  at(path: MetadataPath, metadata: string) {
    const found = valueAt(metadata, path);
    return {
      is: (type) => sql`jsonb_typeof(${found}) = ${type}`,
      isPresent: sql`${found} IS NOT NULL`,
      text: sql`NULLIF(${found}::text, 'null') COLLATE "C"`,
      equals(value): Sql {
        const wanted = sql`${JSON.stringify(value)}::jsonb`;
        // For a short value the planner drops the second test, which would spoil its estimate.
        return sql`(${indexedPartOf(found)} = ${indexedPartOf(wanted)}
          AND (length(${wanted}::text) < ${INDEXED_LENGTH} OR ${found} = ${wanted}))`;
      },
      string: sql`(${found} #>> '{}') COLLATE "C"`,
      number: sql`(${found} #>> '{}')`,
      length: sql`jsonb_array_length(${found})`,
      hasElement: (value) => sql`${found} @> ${JSON.stringify([value])}::jsonb`,
    };
  },
};
