import type { Span } from '../../input/period';
import { ITEMS } from '../../journal/model/account';
import type { DbWork } from '../../journal/ports/journal-store';
import { TIME_INDEX } from '../migrations/indexes';
import type { Dialect } from '../sql/dialect';
import { backdatedMsSql, effectiveMsSql } from '../sql/entry-data';
import { join, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

/** Tests that the entry `e` is effective in the span. Nothing is effective after it was booked. */
export function isEffectiveIn(dialect: Dialect, { fromMs, beforeMs }: Span): Sql {
  const tests = [raw('TRUE')];
  if (fromMs !== undefined) {
    tests.push(sql`e.at_ms >= ${fromMs} AND ${raw(effectiveMsSql(dialect))} >= ${fromMs}`);
  }
  if (beforeMs !== undefined) {
    tests.push(sql`(e.at_ms < ${beforeMs} OR ${raw(backdatedMsSql(dialect))} < ${beforeMs})`);
  }
  return join(tests, ' AND ');
}

/** Hops through the index of times from one wallet to the next. */
function* walletsIn({ dialect }: Tables, entries: Sql): DbWork<string[]> {
  const wallets = [ITEMS];
  for (;;) {
    const [row] = yield* query<{ name: string }>(sql`
      SELECT ${raw(dialect.asText('name', 'e.wallet'))} AS name ${dialect.inIndexOrder} FROM ${entries}
      WHERE ${dialect.inTimeIndex} AND e.wallet > ${wallets.at(-1) as string} ORDER BY e.wallet LIMIT 1`);
    if (!row) return wallets;
    wallets.push(row.name);
  }
}

/**
 * The table and the test for all owners' entries `e` that are effective in a span. If the span has a
 * start and the ledger has its index of times, no earlier entry is read.
 */
export function* entriesIn(
  { dialect, tables }: { readonly dialect: Dialect; readonly tables: Tables },
  span: Span,
): DbWork<{ from: Sql; where: Sql }> {
  const where = isEffectiveIn(dialect, span);
  const seeks =
    span.fromMs !== undefined &&
    (yield* dialect.indexer.list(tables)).has(tables.nameOf(TIME_INDEX));
  if (!seeks) return { from: sql`${tables.entries} e`, where };
  const from = sql`${tables.entries} e ${tables.forceIndex(TIME_INDEX)}`;
  // The index starts with the wallet, so each has to be named.
  const wallets = join(yield* walletsIn(tables, from));
  return { from, where: sql`${dialect.inTimeIndex} AND e.wallet IN (${wallets}) AND ${where}` };
}
