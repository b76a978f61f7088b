import type { Account } from '../../journal/model/account';
import type { Head } from '../../journal/model/head';
import { keyOf } from '../../journal/model/ids';
import type { DbWork } from '../../journal/ports/journal-store';
import { Ref } from '../../owners/ref';
import { type AccountRow, type HeadRow, isAmong, toAccount, toHead } from '../journal/head-rows';
import type { SqlReader } from '../journal/sql-reader';
import { bytes, join, query, raw, sql, type Sql } from '../sql/sql';

/** Sorts after every character, so `prefix + LAST` closes a range that an index can serve. */
const LAST = '\u{10FFFF}';

/** The owners of one type whose id starts with `prefix`, and sorts after `afterId`. */
export interface OwnerRange {
  readonly type: string;
  readonly prefix: string;
  readonly afterId?: string;
}

/** Hops through the index from one type to the next, where DISTINCT would read every account. */
export function* ownerTypes({ dialect, tables }: SqlReader, limit: number): DbWork<string[]> {
  const types: string[] = [];
  while (types.length < limit) {
    const [row] = yield* query<{ name: string }>(sql`
      SELECT ${raw(dialect.asText('name', 'a.owner_type'))} AS name FROM ${tables.accounts} a
      WHERE a.owner_type > ${types.at(-1) ?? ''} ORDER BY a.owner_type LIMIT 1`);
    if (!row) break;
    types.push(row.name);
  }
  return types;
}

/** The first `limit` owners of the ranges, each range in the order of its ids. */
export function* ownersIn(
  { dialect, tables }: SqlReader,
  ranges: readonly OwnerRange[],
  limit: number,
): DbWork<Ref[]> {
  const owners: Ref[] = [];
  for (const { type, prefix, afterId } of ranges) {
    // One lower bound only: given two, SQLite may seek to the wrong one.
    const resumes = afterId !== undefined && afterId.startsWith(prefix);
    let from = resumes ? sql`> ${afterId}` : sql`>= ${prefix}`;
    // An owner has a row for each account, so one statement may bring fewer owners than rows.
    while (owners.length < limit) {
      const wanted = limit - owners.length;
      const rows = yield* query<{ name: string }>(sql`
        SELECT ${raw(dialect.asText('name', 'a.owner_id'))} AS name FROM ${tables.accounts} a
        WHERE a.owner_type = ${type} AND a.owner_id ${from} AND a.owner_id <= ${prefix + LAST}
        ORDER BY a.owner_id LIMIT ${wanted}`);
      for (const id of new Set(rows.map(({ name }) => name))) {
        owners.push(new Ref(type, id));
        from = sql`> ${id}`;
      }
      if (rows.length < wanted) break;
    }
  }
  return owners;
}

/** Every account of these owners. */
export function* headsOfOwners(reader: SqlReader, owners: readonly Ref[]): DbWork<Head[]> {
  if (owners.length === 0) return [];
  const keys = owners.map(({ type, id }) => bytes(keyOf(type, id)));
  const rows = yield* query<HeadRow & AccountRow>(sql`
    SELECT ${reader.headList}, ${reader.ownerList} FROM ${reader.tables.accounts} a
    WHERE a.owner_key IN (${join(keys)}) ORDER BY a.owner_key, a.wallet`);
  const heads: Head[] = [];
  for (const row of rows) heads.push(yield* reader.withState(toHead(row, toAccount(row))));
  return heads;
}

/** A wallet, or an owner's balance items in one currency: whatever has one running balance. */
interface Series {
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
    : sql`${tables.entries} e ${tables.indexHint('currency')} WHERE ${own} AND ${dialect.inCurrency(currency)}`;
}

/** The balance after each of the first `limit` entries of a period that includes both its ends. */
function* firstPoints(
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
function* pointsAt(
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

const MAX_EXACT_POINTS = 300;
const SAMPLES = 120;

/** A balance over time. Each point holds until the next, and the last until `endMs`. */
export interface Curve {
  readonly points: [BalancePoint, ...BalancePoint[]];
  readonly endMs: number;
  /** There were too many entries to draw, so the points are evenly spaced instants. */
  readonly sampled: boolean;
}

/** Undefined if the account had no entry by `endMs`. The cost does not grow with the history. */
export function* balanceCurve(
  reader: SqlReader,
  series: Series,
  fromMs: number | undefined,
  endMs: number,
): DbWork<Curve | undefined> {
  const [oldest] = yield* firstPoints(reader, series, [Number.MIN_SAFE_INTEGER, endMs], 1);
  const startMs = Math.max(fromMs ?? -Infinity, oldest?.atMs ?? Infinity);
  if (startMs > endMs) return undefined;

  const exact = yield* firstPoints(reader, series, [startMs, endMs], MAX_EXACT_POINTS + 1);
  const sampled = exact.length > MAX_EXACT_POINTS;
  const instants = Array.from({ length: sampled ? SAMPLES + 1 : 1 }, (_, index) =>
    Math.round(startMs + ((endMs - startMs) * index) / SAMPLES),
  );
  const probed = yield* pointsAt(reader, series, instants);
  // The last entry of an instant wins, or the release inside a capture would draw a spike.
  const byInstant = new Map([...probed, ...(sampled ? [] : exact)].map((it) => [it.atMs, it]));
  const [first, ...rest] = byInstant.values();
  return first && { points: [first, ...rest], endMs, sampled };
}
