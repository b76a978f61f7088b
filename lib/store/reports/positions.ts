import type { Period, Position, Range } from '../../journal/ports/report-reader';
import type { Dialect } from '../sql/dialect';
import { bytes, join, raw, type Sql, sql } from '../sql/sql';

const KEY = ['owner_key', 'wallet', 'at_ms', 'seq'];

/** Compares the leading columns of the primary key, in a form that the engine can seek by. */
export function compareKey(
  dialect: Dialect,
  alias: string,
  operator: '>' | '<=',
  [ownerKey, ...rest]: Position,
): Sql {
  const values = [bytes(ownerKey), ...rest.filter((part) => part !== undefined)];
  const columns = values.map((_, index) => raw(`${alias}.${KEY[index]}`));
  return dialect.compareKey(columns, operator, values);
}

/** A WHERE clause of the conditions that are given. */
export function where(...conditions: (Sql | false | undefined)[]): Sql {
  const given = conditions.filter((condition) => condition !== undefined && condition !== false);
  return given.length > 0 ? sql`WHERE ${join(given, ' AND ')}` : raw('');
}

/** Picks entries of the alias `e`. */
export function whereWithin(
  dialect: Dialect,
  { after, upTo }: Range,
  { fromMs, toMs }: Period,
): Sql {
  return where(
    after && compareKey(dialect, 'e', '>', after),
    upTo && compareKey(dialect, 'e', '<=', upTo),
    fromMs !== undefined && sql`e.at_ms >= ${fromMs}`,
    toMs !== undefined && sql`e.at_ms <= ${toMs}`,
  );
}
