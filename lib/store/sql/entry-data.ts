import type { Dialect } from './dialect';

// Expressions on the named fields of an entry's data, which are the third element of `terms`. They
// are plain text without bound values, so a view can use them too.

/**
 * Spares most rows the parsing of their JSON. It is true for every entry that has the field, and
 * may be for one that has the name at a deeper level.
 */
export const mayHaveField = (field: string, alias = 'e'): string =>
  `${alias}.terms LIKE '%"${field}":%'`;

/** The type or the id of the entry's actor, or NULL. */
export function actorSql({ data }: Dialect, part: 'type' | 'id', alias = 'e'): string {
  const terms = `CASE WHEN ${mayHaveField('actor', alias)} THEN ${alias}.terms END`;
  return data.name(terms, [2, 'actor', part === 'type' ? 0 : 1]);
}

/** The earlier date of a backdated entry, in milliseconds. It is NULL for any other entry. */
export function backdatedMsSql({ data }: Dialect, alias = 'e'): string {
  const value = data.int(`${alias}.terms`, [2, 'effectiveAtMs']);
  return `CASE WHEN ${mayHaveField('effectiveAtMs', alias)} THEN ${value} END`;
}

/**
 * The date under which the books show an entry. No index serves it, but it is never after `at_ms`,
 * so a lower bound on it also holds for that column.
 */
export const effectiveMsSql = (dialect: Dialect, alias = 'e'): string =>
  `COALESCE(${backdatedMsSql(dialect, alias)}, ${alias}.at_ms)`;
