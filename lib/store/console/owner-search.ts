import type { Head } from '../../journal/model/head';
import { keyOf } from '../../journal/model/ids';
import { Ref } from '../../owners/ref';
import type { DbWork } from '../../journal/ports/journal-store';
import { type AccountRow, type HeadRow, toAccount, toHead } from '../journal/head-rows';
import { bytes, join, query, raw, sql } from '../sql/sql';
import type { SqlReader } from '../journal/sql-reader';

/** Sorts after every character, so `prefix + LAST` closes a range that an index can serve. */
const LAST = '\u{10FFFF}';

/** The owners of one type whose id starts with `prefix`, from behind `afterId`. */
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
  for (const row of rows) heads.push(yield* reader.withOpenCredit(toHead(row, toAccount(row))));
  return heads;
}
