import type { DataSource } from 'typeorm';
import { POINTS } from './operations';

export interface StoredEntry {
  id: string;
  transactionId: string;
  /** Undefined for an entry that time made, or that was erased. */
  operationId?: string;
  /** Whether it has no description, metadata or key text. */
  isBlank?: boolean;
  atMs: number;
  /** With `/points` after it, in that wallet. */
  owner: string;
  isWallet: boolean;
  kind: string;
  /** Negative for a debit. */
  amount: number;
  balance: number;
  /** The hold that it ends or extends, or the entry or batch that it undoes. */
  targetId?: string;
  /** The book account on its other side, unless an owner is there. */
  book?: string;
  effectiveAtMs?: number;
  /** It is the release that a hold's deadline made. */
  isLapse?: boolean;
  /** It is the record that comes before the first spending in a new window of a limit. */
  startsWindow?: boolean;
  /** It is the record of a delivery that found nothing pending. */
  isIdle?: boolean;
  /** In cents. */
  revenue?: Partial<Revenue>;
}

export type Revenue = Record<'sold' | 'used' | 'expired' | 'reversed', number>;

/** Amounts by `direction bookAccount`. */
export type Turnover = Record<string, number>;

export interface StoredClose {
  operationId: string;
  /** Undefined if a later period was closed first, so that the record only stores the key. */
  beforeMs?: number;
  sums?: { atMs: number; turnover: Turnover };
}

export interface Stored {
  /** Each account's in their order. */
  entries: StoredEntry[];
  /** The rows that the application's own transactions wrote. */
  orderIds: string[];
  /** Those of all branches. */
  closes: StoredClose[];
}

/** The stored form of a bigint. */
interface Exact {
  n: string;
}

/** The named fields of the column `terms` that the audit reads. */
interface Terms {
  effectiveAtMs?: number;
  limit?: object;
  wasPending?: boolean;
  extension?: { id: string };
  revenue?: Record<string, { USD: Exact }>;
  closesBeforeMs?: number;
  closedTotals?: {
    of: number;
    totals: { turnover: { direction: string; book: string | null; amount: Exact }[] };
  };
}

type Row = Record<string, string>;

/** The column is a list: the slices of grants, one instant, and all other fields by name. */
function termsOf({ terms = '[]' }: Row) {
  const [, instantMs, named] = (JSON.parse(terms) ?? []) as [unknown, number | null, Terms?];
  return { instantMs, ...named };
}

function toEntry(row: Row): StoredEntry {
  const { effectiveAtMs, instantMs, limit, wasPending, extension, revenue } = termsOf(row);
  return {
    id: row.id!,
    transactionId: row.transaction_id!,
    operationId: row.description?.split(' ')[0] ?? JSON.parse(row.metadata || '{}').id,
    isBlank: !row.description && !row.metadata && !row.idempotency_key,
    atMs: Number(row.at_ms),
    owner: row.wallet === POINTS ? `${row.owner_id}/${POINTS}` : row.owner_id!,
    isWallet: row.wallet !== '',
    kind: row.kind!,
    amount: Number(row.amount) * (row.direction === 'debit' ? -1 : 1),
    balance: Number(row.balance),
    targetId: extension?.id ?? row.target_id ?? undefined,
    book: row.counter_type ? undefined : row.counter_id,
    effectiveAtMs,
    isLapse: row.kind === 'release' && typeof instantMs === 'number',
    startsWindow: limit !== undefined && !row.description,
    isIdle: wasPending === false,
    revenue:
      revenue &&
      Object.fromEntries(Object.entries(revenue).map(([name, it]) => [name, Number(it.USD.n)])),
  };
}

export async function readCloses(dataSource: DataSource): Promise<StoredClose[]> {
  const rows = await dataSource.query<Row[]>(`
    SELECT e.seq, e.at_ms, e.description, e.terms
    FROM cashflow_entries e
    JOIN cashflow_accounts a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
    WHERE a.owner_type = 'nestjs-cashflow' AND a.owner_id = 'closed-periods'`);
  const closes = new Map<number, StoredClose>();
  for (const row of rows.sort((a, b) => Number(a.seq) - Number(b.seq))) {
    const { closesBeforeMs: beforeMs, closedTotals } = termsOf(row);
    if (!closedTotals) {
      closes.set(Number(row.seq), { operationId: row.description!, beforeMs });
      continue;
    }
    const turnover: Turnover = {};
    for (const { direction, book, amount } of closedTotals.totals.turnover) {
      const name = `${direction} ${book ?? 'owner'}`;
      turnover[name] = (turnover[name] ?? 0) + Number(amount.n);
    }
    closes.get(closedTotals.of)!.sums = { atMs: Number(row.at_ms), turnover };
  }
  return [...closes.values()];
}

/** Reads the tables with plain SQL, so that the audit rests on none of the library's own reads. */
export async function readStored(
  dataSource: DataSource,
  branch: number,
): Promise<Omit<Stored, 'closes'>> {
  const rows = await dataSource.query<Row[]>(`
    SELECT e.id, e.transaction_id, e.wallet, e.kind, e.direction, e.amount, e.balance, e.at_ms,
      e.description, concat(e.metadata, '') AS metadata, e.idempotency_key, e.seq, a.owner_id,
      e.target_id, e.counter_type, e.counter_id, e.terms
    FROM cashflow_entries e
    JOIN cashflow_accounts a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
    WHERE a.owner_type = 'customer' AND a.owner_id LIKE '${branch}.%'`);
  rows.sort((a, b) => Number(a.seq) - Number(b.seq));
  const orders = await dataSource.query<{ id: string }[]>(
    `SELECT id FROM orders WHERE branch = ${branch}`,
  );
  return {
    entries: rows.map(toEntry),
    orderIds: orders.map(({ id }) => id),
  };
}

export async function readCheckpointedOwners(dataSource: DataSource): Promise<string[]> {
  const rows = await dataSource.query<{ owner_id: string }[]>(
    `SELECT owner_id FROM cashflow_accounts WHERE open_credit LIKE '%{"checkpoint":%'`,
  );
  return rows.map((row) => row.owner_id);
}
