import type { Span } from '../../input/period';
import type { Account } from '../../journal/model/account';
import { type Entry, type EntryData, NO_BOOK } from '../../journal/model/entry';
import { withBigints } from '../../journal/model/exact-json';
import type { UndoRule } from '../../journal/model/head';
import type { DbWork } from '../../journal/ports/journal-store';
import type {
  AccountFilter,
  AccountKey,
  Period,
  Position,
  Range,
  ReportReader,
  Side,
  StoredAccount,
  StoredEntry,
  Sum,
  Turnover,
  Undone,
} from '../../journal/ports/report-reader';
import { DamagedCheckpoint } from '../journal/checkpoints';
import { BARE_ENTRY_COLUMNS, entriesOf, type EntryRow, lookupTable } from '../journal/entry-rows';
import { isAmong } from '../journal/head-rows';
import { accountsByDueTime } from '../journal/owner-rows';
import type { SqlReader } from '../journal/sql-reader';
import { type Halves, joinHalves, selectList, sumInHalves } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { mayHaveField } from '../sql/entry-data';
import {
  bytes,
  chunksOf,
  findsRow,
  followedBy,
  join,
  MAX_IN_LIST,
  query,
  raw,
  type Sql,
  sql,
} from '../sql/sql';
import type { Tables } from '../sql/tables';
import { entriesIn, isEffectiveIn } from './open-entries';
import {
  columnsNamed,
  SIDE_COLUMNS,
  type StoredAccountRow,
  SUM_KEY,
  type SumRow,
  toSide,
  toStoredAccount,
  toStoredEntry,
  toSum,
} from './report-rows';

const KEY = ['owner_key', 'wallet', 'at_ms', 'seq'];

/** Compares the leading columns of the primary key, in a form that the engine can seek by. */
function compareKey(
  dialect: Dialect,
  alias: string,
  operator: '>' | '<=',
  [ownerKey, ...rest]: Position,
): Sql {
  const values = [bytes(ownerKey), ...rest.filter((part) => part !== undefined)];
  const columns = values.map((_, index) => raw(`${alias}.${KEY[index]}`));
  return dialect.compareKey(columns, operator, values);
}

/** A WHERE clause of the conditions that are given. */
function where(...conditions: (Sql | false | undefined)[]): Sql {
  const given = conditions.filter((condition) => condition !== undefined && condition !== false);
  return given.length > 0 ? sql`WHERE ${join(given, ' AND ')}` : raw('');
}

/** The WHERE clause for the entries `e` in a range of keys and a period. */
function whereWithin(dialect: Dialect, { after, upTo }: Range, { fromMs, toMs }: Period): Sql {
  return where(
    after && compareKey(dialect, 'e', '>', after),
    upTo && compareKey(dialect, 'e', '<=', upTo),
    isEffectiveIn(dialect, { fromMs, beforeMs: toMs === undefined ? undefined : toMs + 1 }),
  );
}

export class SqlReportReader implements ReportReader {
  private readonly dialect: Dialect;
  private readonly tables: Tables;

  constructor(private readonly reader: SqlReader) {
    this.dialect = reader.dialect;
    this.tables = reader.tables;
  }

  /** Needs a connection that is outside any transaction. */
  *snapshot<Result>(work: DbWork<Result>): DbWork<Result> {
    for (const statement of this.dialect.beginSnapshot) yield* query(raw(statement));
    return yield* followedBy(work, raw('COMMIT'), raw('ROLLBACK'));
  }

  *extent(ownerKey?: string): DbWork<{ entries: number; lastAtMs: number | null }> {
    // An average, unlike a sum, cannot overflow on a damaged row.
    const [row] = yield* query(sql`
      SELECT count(*) * avg(a.seq) AS entries, max(a.at_ms) AS at_ms FROM ${this.tables.accounts} a
      ${where(raw('a.seq > 0'), ownerKey !== undefined && sql`a.owner_key = ${bytes(ownerKey)}`)}`);
    return {
      entries: Math.round(Number(row?.entries ?? 0)),
      lastAtMs: row?.at_ms ? Number(row.at_ms) : null,
    };
  }

  *accounts(wanted: AccountFilter, limit: number): DbWork<StoredAccount[]> {
    const { after, ownerKeys, dueByMs, withState } = wanted;
    const filter = where(
      after && compareKey(this.dialect, 'a', '>', [after.ownerKey, after.wallet]),
      ownerKeys && sql`a.owner_key IN (${join(ownerKeys.map(bytes))})`,
      dueByMs !== undefined && sql`a.due_at_ms <= ${dueByMs}`,
    );
    const byDueTime = accountsByDueTime(this.tables);
    // Without statistics, a planner would read every account in order to find that few are due.
    // Those few come from the index of due times, and COALESCE hides the primary key's order.
    const areFewDue =
      dueByMs !== undefined &&
      !ownerKeys &&
      !(yield* findsRow(sql`SELECT 1 AS found FROM ${byDueTime}
        WHERE a.due_at_ms <= ${dueByMs} ORDER BY a.due_at_ms LIMIT 1 OFFSET ${limit}`));
    const rows = yield* query<StoredAccountRow>(sql`
      SELECT ${this.reader.headList}, ${this.reader.ownerList}
        ${dueByMs === undefined ? this.dialect.inIndexOrder : raw('')}
      FROM ${areFewDue ? byDueTime : sql`${this.tables.accounts} a`} ${filter}
      ORDER BY ${raw(areFewDue ? 'COALESCE(a.owner_key, NULL)' : 'a.owner_key')}, a.wallet LIMIT ${limit}
      ${wanted.pastSnapshot ? this.dialect.pastSnapshot : raw('')}`);
    const accounts: StoredAccount[] = [];
    for (const stored of rows.map(toStoredAccount)) {
      accounts.push(withState ? yield* this.withState(stored) : stored);
    }
    return accounts;
  }

  entries(range: Range, period: Period, limit: number): DbWork<StoredEntry[]> {
    return this.entryPage(this.reader.entryList, whereWithin(this.dialect, range, period), limit);
  }

  bareEntries(range: Range, limit: number): DbWork<StoredEntry[]> {
    const list = selectList(this.dialect, 'e', BARE_ENTRY_COLUMNS);
    const check = this.dialect.json.isStoredParsed
      ? ''
      : ', e.metadata IS NOT NULL AND NOT json_valid(e.metadata) AS bad_metadata';
    return this.entryPage(sql`${list}${raw(check)}`, whereWithin(this.dialect, range, {}), limit);
  }

  *bareEntriesOf(accounts: readonly Account[]): DbWork<Entry[]> {
    const { dialect, tables } = this;
    const rows = yield* query<EntryRow>(sql`
      SELECT ${selectList(dialect, 'e', BARE_ENTRY_COLUMNS)}
      FROM ${tables.entries} e ${dialect.primaryKeyHint} WHERE ${isAmong(accounts, 'e')}`);
    return entriesOf(rows, accounts);
  }

  *turnover(span: Span): DbWork<Turnover[]> {
    const entries = yield* entriesIn(this.reader, span);
    const key = raw(SUM_KEY.map((name) => `e.${name}`).join(', '));
    const list = selectList(this.dialect, 't', columnsNamed(...SUM_KEY, 'owner_type', 'book'));
    const rows = yield* query<SumRow & Halves & { owner_type: string; book: string | null }>(sql`
      SELECT ${list}, t.high, t.low FROM (
        SELECT a.owner_type, CASE WHEN e.counter_type IS NULL THEN e.counter_id END AS book,
          ${key}, ${sumInHalves('e.amount')}
        FROM ${entries.from} JOIN ${this.tables.accounts} a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
        WHERE ${entries.where} GROUP BY a.owner_type, book, ${key}
      ) t`);
    return rows
      .filter((row) => row.book !== NO_BOOK)
      .map((row) => ({
        ...toSum(row, joinHalves(row)),
        ownerType: row.owner_type,
        book: row.book,
      }));
  }

  /**
   * Counts the entries that have the same figures. An entry can have any number of currencies, which
   * no portable SQL can sum, but few figures are distinct, as they are mostly a few cents.
   */
  *revenueFigures(span: Span): ReturnType<ReportReader['revenueFigures']> {
    const { dialect } = this;
    const entries = yield* entriesIn(this.reader, span);
    const figures = dialect.data.name('e.terms', [2, 'revenue']);
    const key = dialect.groupsTextByHash ? `SHA2(${figures}, 256)` : figures;
    const rows = yield* query<{ wallet: string; figures: string | null; entries: string }>(sql`
      SELECT ${raw(dialect.asText('name', 'e.wallet'))} AS wallet, min(${raw(figures)}) AS figures,
        count(*) AS entries
      FROM ${entries.from} WHERE ${entries.where} AND ${raw(mayHaveField('revenue'))} GROUP BY e.wallet, ${raw(key)}`);
    return rows.map((row) => ({
      wallet: row.wallet,
      figures: withBigints(JSON.parse(row.figures ?? '{}')) as EntryData['revenue'],
      count: BigInt(row.entries),
    }));
  }

  *sumsByAccount(range: Range, toMs: number): DbWork<(Sum & AccountKey)[]> {
    const names = ['owner_key', ...SUM_KEY];
    const key = raw(names.map((name) => `e.${name}`).join(', '));
    const rows = yield* query<SumRow & Halves & { owner_key: string }>(sql`
      SELECT ${selectList(this.dialect, 't', columnsNamed(...names))}, t.high, t.low FROM (
        SELECT ${key}, ${sumInHalves('e.amount')} FROM ${this.tables.entries} e ${this.dialect.primaryKeyHint}
        ${whereWithin(this.dialect, range, { toMs })} GROUP BY ${key}
      ) t`);
    return rows.map((row) => ({ ...toSum(row, joinHalves(row)), ownerKey: row.owner_key }));
  }

  *undone({ kind, targetKinds }: UndoRule, ids: readonly string[]): DbWork<Undone[]> {
    const { entries } = this.tables;
    const list = selectList(this.dialect, 'd', columnsNamed('owner_key', 'wallet', 'id', 'amount'));
    const found: Undone[] = [];
    for (const chunk of chunksOf(ids, MAX_IN_LIST)) {
      // Two statements: joined on the account, a planner may scan its whole history for each.
      const targets = yield* query<EntryRow>(sql`
        SELECT ${list} FROM ${entries} d WHERE d.id IN (${join(chunk)}) AND d.kind IN (${join(targetKinds)})`);
      const sums = yield* query<Halves & Record<'target_id' | 'seq', string>>(sql`
        SELECT e.target_id, max(e.seq) AS seq, ${sumInHalves('e.amount')} FROM ${lookupTable(this.tables, 'targetId')}
        WHERE e.target_id IN (${join(chunk)}) AND e.kind = ${kind} GROUP BY e.target_id`);
      const sumOf = new Map(sums.map((row) => [row.target_id, row]));
      for (const { owner_key: ownerKey, wallet, id, amount } of targets) {
        const row = sumOf.get(id);
        if (!row) continue;
        const totals = { total: joinHalves(row), lastSeq: Number(row.seq) };
        found.push({ ownerKey, wallet, id, amount: BigInt(amount), ...totals });
      }
    }
    return found;
  }

  *lastTransactionId(): DbWork<string | undefined> {
    const [row] = yield* query<EntryRow>(sql`
      SELECT e.transaction_id FROM ${this.tables.entries} e ORDER BY e.transaction_id DESC LIMIT 1`);
    return row?.transaction_id;
  }

  *transactionIdAfter(id: string | undefined, entries: number): DbWork<string | undefined> {
    const [row] = yield* query<EntryRow>(sql`
      SELECT e.transaction_id ${this.dialect.inIndexOrder}
      FROM ${this.tables.entries} e ${this.tables.indexHint('transaction')}
      ${where(id !== undefined && sql`e.transaction_id > ${id}`)}
      ORDER BY e.transaction_id LIMIT 1 OFFSET ${entries - 1}`);
    return row?.transaction_id;
  }

  sidesBetween(afterId: string | undefined, upToId: string): DbWork<Side[]> {
    const filter = where(
      afterId !== undefined && sql`e.transaction_id > ${afterId}`,
      sql`e.transaction_id <= ${upToId}`,
      raw("(e.counter_type IS NOT NULL OR e.kind = 'drop')"),
    );
    return this.sides(sql`${this.tables.indexHint('transaction')} ${filter}`);
  }

  *sidesOfDropped(batchIds: readonly string[]): DbWork<Side[]> {
    const found: Side[][] = [];
    const hint = this.tables.indexHint('target');
    for (const ids of chunksOf(batchIds, MAX_IN_LIST).map((chunk) => join(chunk))) {
      found.push(yield* this.sides(sql`WHERE e.transaction_id IN (${ids}) AND e.kind <> 'drop'`));
      found.push(yield* this.sides(sql`${hint} WHERE e.target_id IN (${ids}) AND e.kind = 'drop'`));
    }
    return found.flat();
  }

  private *withState(stored: StoredAccount): DbWork<StoredAccount> {
    if (!stored.head) return stored;
    try {
      const head = yield* this.reader.withState(stored.head);
      return { ...stored, head, seq: head.seq };
    } catch (error) {
      if (!((error as Error).cause instanceof DamagedCheckpoint)) throw error;
      return { ...stored, head: undefined };
    }
  }

  private *sides(filter: Sql): DbWork<Side[]> {
    const list = selectList(this.dialect, 'e', SIDE_COLUMNS);
    const rows = yield* query<EntryRow>(
      sql`SELECT ${list} FROM ${this.tables.entries} e ${filter}`,
    );
    return rows.map(toSide);
  }

  private *entryPage(list: Sql, filter: Sql, limit: number): DbWork<StoredEntry[]> {
    const rows = yield* query<EntryRow>(sql`
      SELECT ${list} ${this.dialect.inIndexOrder}
      FROM ${this.tables.entries} e ${this.dialect.primaryKeyHint} ${filter}
      ORDER BY e.owner_key, e.wallet, e.at_ms, e.seq LIMIT ${limit}`);
    return rows.map(toStoredEntry);
  }
}
