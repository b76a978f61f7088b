import type { DbWork } from '../../journal/ports/journal-store';
import type { Condition } from '../../journal/query/condition';
import { ENTRY_COLUMNS, lookupCondition } from '../journal/entry-rows';
import type { SqlReader } from '../journal/sql-reader';
import { conditionSql } from '../query/condition-sql';
import { selectList } from '../sql/columns';
import { query, sql } from '../sql/sql';

const ID = ENTRY_COLUMNS.filter(([name]) => name === 'id');

/** Those that meet the condition. It stays out of WHERE, where it could draw a planner off the ids. */
export function* matchingIds(
  { dialect, tables }: SqlReader,
  ids: readonly string[],
  condition: Condition,
): DbWork<string[]> {
  if (ids.length === 0) return [];
  const rows = yield* query<Record<'id' | 'meets', string>>(sql`
    SELECT ${selectList(dialect, 'e', ID)},
      CASE WHEN ${conditionSql(dialect, condition)} THEN 1 ELSE 0 END AS meets
    FROM ${tables.entries} e WHERE ${lookupCondition('id', ids)}`);
  return rows.filter((row) => row.meets === '1').map((row) => row.id);
}
