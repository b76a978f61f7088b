import { decodeHeadState, emptyHead, encodeHeadState } from '../../features';
import { Account, accountId } from '../../journal/model/account';
import type { Head } from '../../journal/model/head';
import { Ref } from '../../owners/ref';
import type { Column } from '../sql/columns';
import { bytes, join, raw, type Sql, sql, type SqlValue } from '../sql/sql';

export type AccountRow = Record<'owner_key' | 'wallet' | 'owner_type' | 'owner_id', string>;
export type HeadRow = Record<
  'owner_key' | 'wallet' | 'seq' | 'at_ms' | 'hash' | 'balances',
  string
> & {
  open_credit: string | null;
  due_at_ms: string | null;
};

type EncodedBalance = [unit: string, amount: string, decimals: number];

function encodeBalances({ balances }: Head): string {
  const encoded: EncodedBalance[] = [];
  for (const [unit, it] of balances) encoded.push([unit, String(it.amount), it.decimals]);
  return JSON.stringify(encoded);
}

export const KEY_COLUMNS: readonly Column<Head>[] = [
  ['owner_key', 'bytes', (head) => head.account.ownerKey],
  ['wallet', 'name', (head) => head.account.wallet],
];

export const OWNER_COLUMNS: readonly Column<Head>[] = [
  ['owner_type', 'name', (head) => head.account.owner.type],
  ['owner_id', 'name', (head) => head.account.owner.id],
];

/** The columns that each write changes. */
export const STATE_COLUMNS: readonly Column<Head>[] = [
  ['seq', 'int', (head) => head.seq],
  ['at_ms', 'int', (head) => head.atMs],
  ['hash', 'bytes', (head) => head.hash],
  ['balances', 'text', encodeBalances],
  ['open_credit', 'text', encodeHeadState],
  ['due_at_ms', 'int', (head) => head.dueAtMs],
];

export const HEAD_COLUMNS = [...KEY_COLUMNS, ...STATE_COLUMNS];
export const ACCOUNT_COLUMNS = [...KEY_COLUMNS, ...OWNER_COLUMNS, ...STATE_COLUMNS];

export const sizeOfHead = ({ checkpointSeq, state }: Head): number =>
  500 + (checkpointSeq > 0 ? 0 : 150 * state.size);

export const accountIdOf = (row: { owner_key: string; wallet: string }): string =>
  accountId(row.owner_key, row.wallet);

export function toAccount(row: AccountRow): Account {
  const owner = new Ref(row.owner_type, row.owner_id);
  return new Account(owner, row.owner_key, row.wallet);
}

export function toHead(row: HeadRow | undefined, account: Account): Head {
  const head = emptyHead(account);
  if (!row) return head;

  head.seq = Number(row.seq);
  head.atMs = Number(row.at_ms);
  head.hash = row.hash;
  for (const [unit, amount, decimals] of JSON.parse(row.balances) as EncodedBalance[]) {
    head.balances.set(unit, { amount: BigInt(amount), decimals });
  }
  head.dueAtMs = row.due_at_ms === null ? null : Number(row.due_at_ms);
  if (row.open_credit !== null) decodeHeadState(row.open_credit, head);
  return head;
}

/** The head of each account, whether or not it has a row. */
export function headsOf(rows: readonly HeadRow[], accounts: readonly Account[]): Head[] {
  const byId = new Map(rows.map((row) => [accountIdOf(row), row]));
  return accounts.map((account) => toHead(byId.get(account.id), account));
}

/** The heads of those accounts that have a row, in the accounts' order. */
export function headsAmong(rows: readonly HeadRow[], accounts: readonly Account[]): Head[] {
  const byId = new Map(rows.map((row) => [accountIdOf(row), row]));
  return accounts.filter(({ id }) => byId.has(id)).map((it) => toHead(byId.get(it.id), it));
}

/** Picks these accounts from a table that has `owner_key` and `wallet`. */
export function isAmong(accounts: readonly Account[], alias?: string): Sql {
  const keysByWallet = new Map<string, SqlValue[]>();
  for (const { wallet, ownerKey } of accounts) {
    const keys = keysByWallet.get(wallet) ?? [];
    keysByWallet.set(wallet, keys);
    keys.push(bytes(ownerKey));
  }
  const at = raw(alias ? `${alias}.` : '');
  const choices = Array.from(
    keysByWallet,
    ([wallet, keys]) => sql`${at}owner_key IN (${join(keys)}) AND ${at}wallet = ${wallet}`,
  );
  return sql`(${join(choices, ' OR ')})`;
}
