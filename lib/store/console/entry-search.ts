import type { Direction, Entry } from '../../journal/model/entry';
import type { IndexedField } from '../../journal/model/lookup';
import type { DbWork } from '../../journal/ports/journal-store';
import type { Condition } from '../../journal/query/condition';
import { ENTRY_COLUMNS, type EntryRow, lookupCondition } from '../journal/entry-rows';
import { withOwners } from '../journal/owner-rows';
import type { SqlReader } from '../journal/sql-reader';
import { conditionSql } from '../query/condition-sql';
import { selectList } from '../sql/columns';
import { join, query, raw, type Sql, sql } from '../sql/sql';

/** The sum of some entries of a transaction, all of one kind and on one side. */
export interface Subtotal {
  readonly wallet: string;
  readonly currency: string | null;
  readonly decimals: number;
  readonly direction: Direction;
  /** Their other side is a book account, which has no entries of its own. */
  readonly againstBook: boolean;
  readonly amount: bigint;
  readonly count: number;
}

export function* selectEntries({ tables, entryList }: SqlReader, rest: Sql): DbWork<Entry[]> {
  const rows = yield* query<EntryRow>(sql`SELECT ${entryList} FROM ${tables.entries} e ${rest}`);
  return yield* withOwners(tables, rows);
}

/** Ids are UUIDv7, so their index is in the order of writing. */
export function latestEntries(reader: SqlReader, limit: number, upToId?: string): DbWork<Entry[]> {
  const filter = upToId === undefined ? raw('') : sql`WHERE e.id <= ${upToId}`;
  return selectEntries(reader, sql`${filter} ORDER BY e.id DESC LIMIT ${limit}`);
}

/** Up to `limit` entries that have one of these values, in no particular order. */
export function entriesWith(
  reader: SqlReader,
  field: IndexedField,
  values: readonly string[],
  limit: number,
): DbWork<Entry[]> {
  return selectEntries(reader, sql`WHERE ${lookupCondition(field, values)} LIMIT ${limit}`);
}

/** An entry of the batch's drop, or else the first that made it available. */
export function followersOfBatch(reader: SqlReader, batchId: string): DbWork<Entry[]> {
  return selectEntries(
    reader,
    sql`WHERE e.target_id = ${batchId} ORDER BY e.kind DESC, e.at_ms LIMIT 1`,
  );
}

/** A transaction is no larger than a batch, so an offset stays cheap. */
export function transactionEntries(
  reader: SqlReader,
  transactionId: string,
  offset: number,
  limit: number,
): DbWork<Entry[]> {
  return selectEntries(
    reader,
    sql`WHERE e.transaction_id = ${transactionId}
      ORDER BY e.at_ms, e.id LIMIT ${limit} OFFSET ${offset}`,
  );
}

/** Grouped by kind too, which keeps the sums of the largest batch within SQLite's integers. */
export function* transactionSubtotals(
  { dialect, tables }: SqlReader,
  transactionId: string,
): DbWork<Subtotal[]> {
  const text = (column: string): Sql =>
    raw(`${dialect.asText('name', `e.${column}`)} AS ${column}`);
  const againstBook = raw('CASE WHEN e.counter_type IS NULL THEN 1 ELSE 0 END');
  const rows = yield* query(sql`
    SELECT ${join(['wallet', 'currency', 'direction'].map(text))}, e.decimals,
      ${againstBook} AS against_book, SUM(e.amount) AS amount, COUNT(*) AS entries
    FROM ${tables.entries} e WHERE e.transaction_id = ${transactionId}
    GROUP BY e.kind, e.wallet, e.currency, e.direction, e.decimals, ${againstBook}`);
  return rows.map((row) => ({
    wallet: row.wallet ?? '',
    currency: row.currency ?? null,
    decimals: Number(row.decimals),
    direction: row.direction as Direction,
    againstBook: row.against_book === '1',
    amount: BigInt(row.amount ?? 0),
    count: Number(row.entries),
  }));
}

const ID = ENTRY_COLUMNS.filter(([name]) => name === 'id');

/** The ids whose entries meet the condition. In WHERE, it could make a planner ignore the ids' index. */
export function* matchingIds(
  { dialect, tables }: SqlReader,
  ids: readonly string[],
  condition: Condition,
): DbWork<string[]> {
  const rows = yield* query<Record<'id' | 'meets', string>>(sql`
    SELECT ${selectList(dialect, 'e', ID)},
      CASE WHEN ${conditionSql(dialect, condition)} THEN 1 ELSE 0 END AS meets
    FROM ${tables.entries} e WHERE ${lookupCondition('id', ids)}`);
  return rows.filter((row) => row.meets === '1').map((row) => row.id);
}
