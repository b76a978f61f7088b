import type { Account } from '../../journal/model/account';
import type { DbWork } from '../../journal/ports/journal-store';
import { isAmong } from '../journal/head-rows';
import { join, query, raw, type Sql, sql } from '../sql/sql';
import type { SqlReader } from '../journal/sql-reader';

/** A wallet, or an owner's balance items in one currency: whatever has one running balance. */
export interface Series {
  readonly account: Account;
  readonly currency: string | null;
}

export interface BalancePoint {
  readonly atMs: number;
  readonly balance: bigint;
}

function entriesOf({ dialect, tables }: SqlReader, { account, currency }: Series): Sql {
  const own = isAmong([account], 'e');
  return currency === null
    ? sql`${tables.entries} e ${dialect.primaryKeyHint} WHERE ${own}`
    : sql`${tables.entries} e WHERE ${own} AND ${dialect.inCurrency(currency)}`;
}

/** The balance after each of the first `limit` entries of a period that includes both its ends. */
export function* firstPoints(
  reader: SqlReader,
  series: Series,
  [fromMs, toMs]: readonly [number, number],
  limit: number,
): DbWork<BalancePoint[]> {
  const rows = yield* query<Record<'at_ms' | 'balance', string>>(sql`
    SELECT e.at_ms, e.balance FROM ${entriesOf(reader, series)}
    AND e.at_ms >= ${fromMs} AND e.at_ms <= ${toMs} ORDER BY e.at_ms, e.seq LIMIT ${limit}`);
  return rows.map((row) => ({ atMs: Number(row.at_ms), balance: BigInt(row.balance) }));
}

/** The balance at each instant, for one index probe each, however long the history is. */
export function* pointsAt(
  reader: SqlReader,
  series: Series,
  instants: readonly number[],
): DbWork<BalancePoint[]> {
  const probes = instants.map(
    (atMs, index) => sql`(
      SELECT e.balance FROM ${entriesOf(reader, series)} AND e.at_ms <= ${atMs}
      ORDER BY e.at_ms DESC, e.seq DESC LIMIT 1) AS ${raw(`b${index}`)}`,
  );
  const [row] = yield* query(sql`SELECT ${join(probes)}`);
  return instants.map((atMs, index) => ({ atMs, balance: BigInt(row?.[`b${index}`] ?? 0) }));
}
