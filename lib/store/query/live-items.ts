import type { Account } from '../../journal/model/account';
import { RECORD_KINDS } from '../../journal/model/entry';
import { type Bytes, bytes, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

/** @param ownerKey The owner of `e`, where few entries are tested and each is to be looked up. */
export function hasNoDrop(tables: Tables, ownerKey?: Sql | Bytes): Sql {
  const { dialect } = tables;
  const drops = sql`SELECT 1 FROM ${tables.entries} d ${tables.sparseIndexHint('target')}
    WHERE d.target_id = e.transaction_id AND d.kind = 'drop'`;
  const ofOwner = dialect.needsOwnerInJoins
    ? sql` AND d.owner_key = ${ownerKey ?? raw('e.owner_key')}`
    : raw('');
  return dialect.notExists(sql`${drops}${ofOwner}`, ownerKey !== undefined);
}

/** The entry `e`, of this account or any, is an item or its opposite in a batch that stands. */
export function isLiveItem(tables: Tables, account?: Account): Sql {
  return sql`e.kind IN ('item', 'counter') AND ${hasNoDrop(tables, account && bytes(account.ownerKey))}`;
}

/** The entry `e` of a wallet moves credit. */
export const IS_MOVEMENT = raw(`e.kind NOT IN (${RECORD_KINDS.map((it) => `'${it}'`).join(', ')})`);
