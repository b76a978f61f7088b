import type { Dialect } from '../dialect';
import { type Sql, sql } from '../sql';
import type { Tables } from '../tables';

/** The entry `e` is a balance item or its opposite, and its batch has not been dropped. */
export function isLiveItem(dialect: Dialect, { entries }: Tables): Sql {
  const drops = sql`SELECT 1 FROM ${entries} d WHERE d.target_id = e.transaction_id`;
  const notDropped = {
    // Citus needs the owner, to stay on one shard.
    postgres: sql`NOT EXISTS (${drops} AND d.owner_key = e.owner_key)`,
    // MariaDB would turn NOT EXISTS into a list of every target in the table.
    mysql: sql`(${drops} LIMIT 1) IS NULL`,
    sqlite: sql`NOT EXISTS (${drops})`,
  };
  return sql`e.kind IN ('item', 'counter') AND ${notDropped[dialect.name]}`;
}
