import { decodeData } from '../../features';
import { Account } from '../../journal/model/account';
import type { Direction, Entry, ItemFields } from '../../journal/model/entry';
import type { IndexedField } from '../../journal/model/lookup';
import type { EntryKind } from '../../kinds';
import { Ref } from '../../owners/ref';
import type { Column } from '../sql/columns';
import { bytes, join, raw, type Sql, sql } from '../sql/sql';
import type { ForcedIndex, Tables } from '../sql/tables';
import { type AccountRow, toAccount } from './head-rows';

type Always = 'owner_key' | 'wallet' | 'at_ms' | 'seq' | 'id' | 'transaction_id' | 'kind';
type Money = 'direction' | 'amount' | 'balance' | 'decimals' | 'counter_id' | 'hash';

export type EntryRow = Record<Always | Money, string> & Partial<Record<string, string | null>>;

export const ENTRY_COLUMNS: readonly Column<Entry>[] = [
  ['owner_key', 'bytes', (entry) => entry.account.ownerKey],
  ['wallet', 'name', (entry) => entry.account.wallet],
  ['at_ms', 'int', (entry) => entry.atMs],
  ['seq', 'int', (entry) => entry.seq],
  ['id', 'uuid', (entry) => entry.id],
  ['transaction_id', 'uuid', (entry) => entry.transactionId],
  ['kind', 'name', (entry) => entry.kind],
  ['direction', 'name', (entry) => entry.direction],
  ['amount', 'int', (entry) => entry.amount],
  ['balance', 'int', (entry) => entry.balance],
  ['decimals', 'int', (entry) => entry.decimals],
  ['currency', 'name', (entry) => entry.currency],
  ['counter_type', 'name', ({ counter }) => (typeof counter === 'string' ? null : counter.type)],
  ['counter_id', 'name', ({ counter }) => (typeof counter === 'string' ? counter : counter.id)],
  ['hash', 'bytes', (entry) => entry.hash],
  ['target_id', 'uuid', (entry) => entry.targetId],
  ['terms', 'text', (entry) => entry.dataText],
  ['request_key', 'bytes', (entry) => entry.requestKey],
  ['idempotency_key', 'name', (entry) => entry.idempotencyKey],
  ['reference_key', 'bytes', (entry) => entry.referenceKey],
  ['reference_type', 'name', ({ item }) => item?.reference?.type ?? null],
  ['reference_id', 'name', ({ item }) => item?.reference?.id ?? null],
  ['item_key', 'name', ({ item }) => item && item.key],
  ['item_amount', 'int', ({ item }) => item && item.amount],
  ['item_currency', 'name', ({ item }) => item && item.currency],
  ['item_decimals', 'int', ({ item }) => item && item.decimals],
  ['exchange_rate', 'name', ({ item }) => item && item.exchangeRate],
  ['description', 'text', (entry) => entry.description],
  ['metadata', 'json', (entry) => entry.metadata],
];

export const USERS_WORDS = ['description', 'metadata', 'idempotency_key'];

/** Without the users' words, which can be large and are not part of the chain. */
export const BARE_ENTRY_COLUMNS = ENTRY_COLUMNS.filter(([name]) => !USERS_WORDS.includes(name));

/** About how many characters the row takes in a statement. */
export function sizeOfEntry({ description, metadata, data }: Entry): number {
  return (
    500 + (description?.length ?? 0) + (metadata?.length ?? 0) + 50 * (data?.slices?.length ?? 0)
  );
}

function toItem(row: EntryRow): ItemFields | null {
  if (!row.item_key) return null;
  return {
    key: row.item_key,
    reference: row.reference_type ? new Ref(row.reference_type, row.reference_id ?? '') : null,
    amount: BigInt(row.item_amount ?? 0),
    currency: row.item_currency ?? '',
    decimals: Number(row.item_decimals),
    exchangeRate: row.exchange_rate ?? '',
  };
}

export function toEntry(row: EntryRow, account: Account): Entry {
  return {
    account,
    seq: Number(row.seq),
    atMs: Number(row.at_ms),
    id: row.id,
    transactionId: row.transaction_id,
    kind: row.kind as EntryKind,
    direction: row.direction as Direction,
    amount: BigInt(row.amount),
    balance: BigInt(row.balance),
    currency: row.currency ?? null,
    decimals: Number(row.decimals),
    counter: row.counter_type ? new Ref(row.counter_type, row.counter_id) : row.counter_id,
    targetId: row.target_id ?? null,
    data: row.terms ? decodeData(row.terms, account.wallet) : null,
    dataText: row.terms || null,
    item: toItem(row),
    referenceKey: row.reference_key ?? null,
    requestKey: row.request_key ?? null,
    idempotencyKey: row.idempotency_key ?? null,
    description: row.description ?? null,
    metadata: row.metadata ?? null,
    hash: row.hash,
  };
}

export type OwnedEntryRow = EntryRow & AccountRow;

/** Each account's come in their order. */
export function toOwnedEntries(rows: readonly OwnedEntryRow[]): Entry[] {
  return rows.map((row) => toEntry(row, toAccount(row))).sort((a, b) => a.seq - b.seq);
}

const LOOKUP_COLUMNS: Record<IndexedField, string> = {
  id: 'id',
  transactionId: 'transaction_id',
  targetId: 'target_id',
  referenceKey: 'reference_key',
  requestKey: 'request_key',
};

const SPARSE_INDEXES: Partial<Record<IndexedField, ForcedIndex>> = {
  targetId: 'target',
  referenceKey: 'reference',
  requestKey: 'request',
};

/** The entries as `e`, for a `lookupCondition` on this field. */
export function lookupTable(tables: Tables, field: IndexedField): Sql {
  const index = SPARSE_INDEXES[field];
  return sql`${tables.entries} e ${index ? tables.indexHint(index) : raw('')}`;
}

/** Names no account, so that a planner without statistics cannot prefer a scan of its history. */
export function lookupCondition(field: IndexedField, values: readonly string[]): Sql {
  const isKey = field === 'referenceKey' || field === 'requestKey';
  return sql`e.${raw(LOOKUP_COLUMNS[field])} IN (${join(isKey ? values.map(bytes) : values)})`;
}

/** The entries among the rows that belong to the owners of these accounts, in any wallet. */
export function entriesOf(rows: readonly EntryRow[], accounts: readonly Account[]): Entry[] {
  const owners = new Map(accounts.map(({ ownerKey, owner }) => [ownerKey, owner]));
  return rows.flatMap((row) => {
    const owner = owners.get(row.owner_key);
    return owner ? [toEntry(row, new Account(owner, row.owner_key, row.wallet))] : [];
  });
}
