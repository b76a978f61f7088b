import type { Span } from '../../input/period';
import type { EntryData } from '../../journal/model/entry';
import { withBigints } from '../../journal/model/exact-json';
import type { DbWork } from '../../journal/ports/journal-store';
import type { SqlReader } from '../journal/sql-reader';
import { entriesIn } from '../reports/open-entries';
import { mayHaveField } from '../sql/entry-data';
import { query, raw, sql } from '../sql/sql';

/**
 * Counts the entries that have the same figures. An entry can have any number of currencies, which
 * no portable SQL can sum, but few figures are distinct, as they are mostly a few cents.
 */
export function* revenueFigures(
  reader: SqlReader,
  span: Span,
): DbWork<{ wallet: string; figures: EntryData['revenue']; count: bigint }[]> {
  const { dialect } = reader;
  const { from, where } = yield* entriesIn(reader, span);
  const figures = dialect.data.name('e.terms', [2, 'revenue']);
  const key = dialect.groupsTextByHash ? `SHA2(${figures}, 256)` : figures;
  const rows = yield* query<{ wallet: string; figures: string | null; entries: string }>(sql`
    SELECT ${raw(dialect.asText('name', 'e.wallet'))} AS wallet, min(${raw(figures)}) AS figures,
      count(*) AS entries
    FROM ${from} WHERE ${where} AND ${raw(mayHaveField('revenue'))} GROUP BY e.wallet, ${raw(key)}`);
  return rows.map((row) => ({
    wallet: row.wallet,
    figures: withBigints(JSON.parse(row.figures ?? '{}')) as EntryData['revenue'],
    count: BigInt(row.entries),
  }));
}
