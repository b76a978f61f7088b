import { type Direction, type Entry, signedAmount } from '../../journal/model/entry';
import type { DbWork, ItemWindow } from '../../journal/ports/journal-store';
import { IS_MOVEMENT } from '../query/condition-sql';
import { isEffectiveIn } from '../reports/open-entries';
import { type Halves, joinHalves, selectList, sumInHalves } from '../sql/columns';
import { query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { ENTRY_COLUMNS, type EntryRow, toEntry } from './entry-rows';
import { isAmong } from './head-rows';

const WITHOUT_METADATA = ENTRY_COLUMNS.filter(([name]) => name !== 'metadata');

function fromWindow(tables: Tables, window: ItemWindow): Sql {
  const { dialect } = tables;
  const { account, currency, lastSeq, booked, effective } = window;
  const { fromMs = Number.MIN_SAFE_INTEGER, beforeMs = Number.MAX_SAFE_INTEGER } = booked;
  return sql`FROM ${tables.entries} e ${tables.indexHint('currency')}
    WHERE ${isAmong([account], 'e')} AND ${dialect.inCurrency(currency)}
    AND e.at_ms >= ${fromMs} AND e.at_ms < ${beforeMs} AND e.seq <= ${lastSeq}
    AND ${IS_MOVEMENT} AND ${isEffectiveIn(dialect, effective)}`;
}

export function* netOfWindow(tables: Tables, window: ItemWindow): DbWork<bigint> {
  const rows = yield* query<Halves & { direction: Direction }>(sql`
    SELECT ${raw(tables.dialect.asText('name', 'e.direction'))} AS direction, ${sumInHalves('e.amount')}
    ${fromWindow(tables, window)} GROUP BY e.direction`);
  return rows.reduce((net, row) => net + signedAmount({ ...row, amount: joinHalves(row) }), 0n);
}

export function* itemsOfWindow(tables: Tables, window: ItemWindow, limit: number): DbWork<Entry[]> {
  const rows = yield* query<EntryRow>(sql`
    SELECT ${selectList(tables.dialect, 'e', WITHOUT_METADATA)} ${fromWindow(tables, window)} LIMIT ${limit}`);
  return rows.map((row) => toEntry(row, window.account));
}
