import { unlessThrown } from '../../errors/fallbacks';
import { decodeData } from '../../features';
import type { Direction } from '../../journal/model/entry';
import type { Side, StoredAccount, StoredEntry, Sum } from '../../journal/ports/report-reader';
import { ENTRY_COLUMNS, type EntryRow, toEntry } from '../journal/entry-rows';
import { type AccountRow, type HeadRow, toAccount, toHead } from '../journal/head-rows';
import type { Column } from '../sql/columns';
import type { ColumnType } from '../sql/dialect';

// A report must get past a damaged row, so nothing here throws on one.

export type SumRow = Record<'wallet' | 'decimals' | 'direction', string> & {
  currency: string | null;
};

export const SUM_KEY = ['wallet', 'currency', 'decimals', 'direction'];

export function toSum({ wallet, currency, decimals, direction }: SumRow, amount: bigint): Sum {
  return {
    wallet,
    currency,
    decimals: Number(decimals),
    direction: direction as Direction,
    amount,
  };
}

/** Columns to select, with their types in the entries table. An unknown column counts as a name. */
export function columnsNamed(...names: string[]): Column<never>[] {
  const typeOf = (name: string): ColumnType =>
    ENTRY_COLUMNS.find(([known]) => known === name)?.[1] ?? 'name';
  return names.map((name) => [name, typeOf(name), () => null]);
}

export type StoredAccountRow = AccountRow & HeadRow;

export function toStoredAccount(row: StoredAccountRow): StoredAccount {
  const account = unlessThrown(() => toAccount(row));
  return {
    ownerKey: row.owner_key,
    wallet: row.wallet,
    account,
    head: account && unlessThrown(() => toHead(row, account)),
    seq: Number(row.seq),
  };
}

export function toStoredEntry(row: EntryRow): StoredEntry {
  return {
    ownerKey: row.owner_key,
    wallet: row.wallet,
    id: row.id,
    seq: Number(row.seq),
    // As numbers, huge values would be rounded, and a page could start before the last one's end.
    position: [row.owner_key, row.wallet, BigInt(row.at_ms), BigInt(row.seq)],
    decode(account) {
      if (row.bad_metadata === '1') throw new Error('its metadata is not JSON');
      return toEntry(row, account);
    },
  };
}

export const SIDE_COLUMNS = columnsNamed(
  ...SUM_KEY,
  ...['owner_key', 'id', 'seq', 'at_ms', 'transaction_id', 'target_id'],
  ...['kind', 'amount', 'counter_type', 'counter_id', 'terms'],
);

export function toSide(row: EntryRow): Side {
  const data = unlessThrown(() => (row.terms ? decodeData(row.terms, row.wallet) : null));
  return {
    ...toSum({ ...row, currency: row.currency ?? null }, BigInt(row.amount)),
    ownerKey: row.owner_key,
    id: row.id,
    seq: Number(row.seq),
    sharedAtMs: data?.effectiveAtMs ?? (data?.datedApart ? null : Number(row.at_ms)),
    transactionId: row.transaction_id,
    targetId: row.target_id ?? null,
    kind: row.kind,
    counterType: row.counter_type ?? null,
    counterId: row.counter_id,
  };
}
