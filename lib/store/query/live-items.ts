import type { Account } from '../../journal/model/account';
import type { Dialect } from '../sql/dialect';
import { RECORD_KINDS } from '../../journal/model/entry';
import { type Bytes, bytes, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

/** @param ownerKey The owner of `e`, where few entries are tested and each is to be looked up. */
export function hasNoDrop({ name }: Dialect, tables: Tables, ownerKey?: Sql | Bytes): Sql {
  const drops = sql`SELECT 1 FROM ${tables.entries} d ${tables.sparseIndexHint('target')}
    WHERE d.target_id = e.transaction_id AND d.kind = 'drop'`;
  if (name === 'sqlite') return sql`NOT EXISTS (${drops})`;
  // MariaDB would turn NOT EXISTS into a list of every target in the table.
  if (name === 'mysql') return sql`(${drops} LIMIT 1) IS NULL`;

  // Citus needs the owner, to stay on one shard.
  if (!ownerKey) return sql`NOT EXISTS (${drops} AND d.owner_key = e.owner_key)`;
  // OFFSET keeps it a lookup for each row. As a join, a page may read all of the account's drops.
  return sql`NOT EXISTS (${drops} AND d.owner_key = ${ownerKey} OFFSET 0)`;
}

/** The entry `e`, of this account or any, is an item or its opposite in a batch that stands. */
export function isLiveItem(dialect: Dialect, tables: Tables, account?: Account): Sql {
  return sql`e.kind IN ('item', 'counter') AND ${hasNoDrop(dialect, tables, account && bytes(account.ownerKey))}`;
}

/** The entry `e` of a wallet moves credit. */
export const IS_MOVEMENT = raw(`e.kind NOT IN (${RECORD_KINDS.map((it) => `'${it}'`).join(', ')})`);
