import { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import type { DbWork } from '../../journal/ports/journal-store';
import type { AccountRange, DueAccount } from '../../journal/query/selection';
import type { Ref } from '../../owners/ref';
import { selectList } from '../sql/columns';
import { bytes, chunksOf, join, MAX_IN_LIST, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { type EntryRow, toEntry } from './entry-rows';
import {
  ACCOUNT_COLUMNS,
  type AccountRow,
  type HeadRow,
  KEY_COLUMNS,
  OWNER_COLUMNS,
  toAccount,
  toHead,
} from './head-rows';

const listOf = ({ dialect }: Tables): Sql =>
  selectList(dialect, 'a', [...KEY_COLUMNS, ...OWNER_COLUMNS]);

/** Finds the owners in a separate statement, since a join would let a planner start from them. */
export function* ownersByKey(
  tables: Tables,
  ownerKeys: readonly string[],
  wallets: readonly string[],
): DbWork<Map<string, Ref>> {
  const owners = new Map<string, Ref>();
  const { dialect } = tables;
  const size = Math.min(MAX_IN_LIST, dialect.rowsPerStatement);
  for (const keys of chunksOf([...new Set(ownerKeys)], size)) {
    const rows = yield* query<AccountRow>(sql`
      SELECT ${listOf(tables)} ${dialect.inIndexOrder} FROM ${tables.accounts} a ${dialect.primaryKeyHint}
      WHERE a.owner_key IN (${join(keys.map(bytes))}) AND a.wallet IN (${join(wallets)})
      ORDER BY a.owner_key LIMIT ${keys.length * wallets.length}`);
    for (const { ownerKey, owner } of rows.map(toAccount)) owners.set(ownerKey, owner);
  }
  return owners;
}

/** Leaves out an entry whose owner has no account row, which only a damaged ledger has. */
export function* withOwners(tables: Tables, rows: readonly EntryRow[]): DbWork<Entry[]> {
  const ownerKeys = rows.map((row) => row.owner_key);
  const owners = yield* ownersByKey(tables, ownerKeys, [...new Set(rows.map((row) => row.wallet))]);
  return rows.flatMap((row) => {
    const owner = owners.get(row.owner_key);
    return owner ? [toEntry(row, new Account(owner, row.owner_key, row.wallet))] : [];
  });
}

const OWNER_ORDER = ['a.owner_type', 'a.owner_id'].map(raw);

/** Walks the index of owners, which no write changes. An account that was only locked has no entry. */
export function* listHeads(tables: Tables, range: AccountRange): DbWork<Head[]> {
  const { dialect } = tables;
  const { wallet, ownerType, after, limit } = range;
  const tests = [sql`a.wallet = ${wallet} AND a.seq > 0`];
  if (ownerType !== undefined) {
    tests.push(sql`a.owner_type = ${ownerType} AND a.owner_id > ${after?.id ?? ''}`);
  } else if (after) tests.push(dialect.compareKey(OWNER_ORDER, '>', [after.type, after.id]));
  // MariaDB sorts if the order names a column that is fixed.
  const order = OWNER_ORDER.slice(ownerType === undefined ? 0 : 1);
  const rows = yield* query<AccountRow & HeadRow>(sql`
    SELECT ${selectList(dialect, 'a', ACCOUNT_COLUMNS)} ${dialect.inIndexOrder}
    FROM ${tables.accounts} a ${tables.forceIndex('accounts_owner')}
    WHERE ${join(tests, ' AND ')} ORDER BY ${join(order)} LIMIT ${limit}`);
  return rows.map((row) => toHead(row, toAccount(row)));
}

const DUE_ORDER = ['a.due_at_ms', 'a.owner_key'].map(raw);

export const accountsByDueTime = (tables: Tables): Sql =>
  sql`${tables.accounts} a ${tables.forceIndex('accounts_due')}`;

/**
 * One page of the accounts that have something due. Those of one instant have an order only after
 * a place, since PostgreSQL and SQLite have to sort them all for it.
 */
export function* dueAccounts(
  tables: Tables,
  wallet: string,
  byMs: number,
  after: DueAccount | undefined,
): DbWork<DueAccount[]> {
  const { dialect } = tables;
  const place = after && [after.dueAtMs, bytes(after.account.ownerKey)];
  const rest = place ? sql`AND ${dialect.compareKey(DUE_ORDER, '>', place)}` : raw('');
  const rows = yield* query<AccountRow & { due_at_ms: string }>(sql`
    SELECT ${listOf(tables)}, a.due_at_ms ${dialect.inIndexOrder} FROM ${accountsByDueTime(tables)}
    WHERE a.due_at_ms <= ${byMs} AND a.wallet = ${wallet} ${rest}
    ORDER BY ${join(after ? DUE_ORDER : DUE_ORDER.slice(0, 1))} LIMIT ${MAX_IN_LIST}`);
  return rows.map((row) => ({ account: toAccount(row), dueAtMs: Number(row.due_at_ms) }));
}
