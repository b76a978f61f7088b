import { unlessThrown } from '../../errors/fallbacks';
import type { Entry } from '../../journal/model/entry';
import { newId } from '../../journal/model/ids';
import type { DbWork, EventKey } from '../../journal/ports/journal-store';
import type {
  Claim,
  Failure,
  OutboxStore,
  StoredEvent,
  UnbundledEvent,
} from '../../journal/ports/outbox-store';
import { type OwnedEntryRow, toOwnedEntries } from '../journal/entry-rows';
import type { SqlReader } from '../journal/sql-reader';
import { insertInto, selectList } from '../sql/columns';
import { chunksOf, findsRow, query, raw, type Sql, sql } from '../sql/sql';
import {
  BUNDLE_COLUMNS,
  type BundleRow,
  EVENT_COLUMNS,
  type EventRow,
  isOneOf,
  NEW_EVENT_COLUMNS,
  toStoredEvent,
  unbundle,
} from './outbox-rows';

const IS_DEAD = raw('dead_at_ms IS NOT NULL');

export class SqlOutbox implements OutboxStore {
  private readonly table: Sql;

  constructor(
    private readonly reader: SqlReader,
    private readonly canSkipLocked: boolean,
  ) {
    this.table = reader.tables.table('outbox');
  }

  *dueBundles(nowMs: number, limit: number): DbWork<EventKey[]> {
    const { dialect, tables } = this.reader;
    const rows = yield* this.unlocked<BundleRow>(sql`
      SELECT ${raw(dialect.asText('bytes', 'b.owner_key'))} AS owner_key, b.id FROM ${tables.bundles} b
      WHERE b.due_at_ms <= ${nowMs} ORDER BY b.due_at_ms, b.id LIMIT ${limit}`);
    return rows.map((row) => ({ ownerKey: row.owner_key, id: row.id }));
  }

  *claimBundles(
    bundles: readonly EventKey[],
    claim: Claim,
    nowMs: number,
  ): DbWork<Map<string, UnbundledEvent[]>> {
    const { dialect, tables } = this.reader;
    yield* query(sql`UPDATE ${tables.bundles} ${dialect.primaryKeyHint}
      SET claim = ${claim.id}, due_at_ms = ${claim.untilMs}
      WHERE ${isOneOf(bundles)} AND (claim IS NULL OR due_at_ms <= ${nowMs})`);
    const rows = yield* query<BundleRow>(sql`
      SELECT ${selectList(dialect, 'b', BUNDLE_COLUMNS)} FROM ${tables.bundles} b
      WHERE ${isOneOf(bundles)} AND claim = ${claim.id}`);
    return new Map(rows.map((row) => [row.id, unbundle(row)]));
  }

  removeBundles(bundles: readonly EventKey[]): DbWork<void> {
    return this.removeFrom(this.reader.tables.bundles, bundles);
  }

  *add(events: readonly UnbundledEvent[]): DbWork<void> {
    const { rowsPerStatement, onEventConflict } = this.reader.dialect;
    for (const chunk of chunksOf(events, rowsPerStatement)) {
      yield* query(sql`${insertInto(this.table, NEW_EVENT_COLUMNS, chunk)} ${onEventConflict}`);
    }
  }

  *due(nowMs: number, limit: number): DbWork<StoredEvent[]> {
    const page = sql`due_at_ms <= ${nowMs} ORDER BY due_at_ms, ordinal LIMIT ${limit}`;
    return (yield* this.unlocked<EventRow>(this.selectWhere(page))).map(toStoredEvent);
  }

  /** The UPDATE decides who wins, since Citus and Galera lock no row for all instances. */
  *claim(events: readonly EventKey[], claim: Claim, nowMs: number): DbWork<StoredEvent[]> {
    const changes = sql`claim = ${claim.id}, due_at_ms = ${claim.untilMs}, attempts = attempts + 1`;
    yield* this.update(events, changes, sql`due_at_ms <= ${nowMs}`);
    const won = yield* this.select(sql`${isOneOf(events)} AND claim = ${claim.id}`);
    const byId = new Map(won.map((event) => [event.id, event]));
    return events.flatMap(({ id }) => byId.get(id) ?? []);
  }

  extend(events: readonly EventKey[], claim: Claim): DbWork<void> {
    return this.update(events, sql`due_at_ms = ${claim.untilMs}`, sql`claim = ${claim.id}`);
  }

  fail({ event, error, atMs, retryAtMs }: Failure, claimId: string): DbWork<void> {
    const changes = sql`claim = NULL, last_error = ${error}, due_at_ms = ${retryAtMs},
      dead_at_ms = ${retryAtMs === null ? atMs : null}`;
    return this.update([event], changes, sql`claim = ${claimId}`);
  }

  remove(events: readonly EventKey[]): DbWork<void> {
    return this.removeFrom(this.table, events);
  }

  *bringForward(horizonMs: number, nowMs: number): DbWork<void> {
    for (const table of [this.table, this.reader.tables.bundles]) {
      // There is nearly never such a row, and a SELECT takes no lock.
      const beyond = sql`WHERE due_at_ms > ${horizonMs}`;
      if (!(yield* findsRow(sql`SELECT 1 AS found FROM ${table} ${beyond} LIMIT 1`))) continue;
      yield* query(
        sql`UPDATE ${table} SET due_at_ms = ${nowMs}, stored_at_ms = ${nowMs} ${beyond}`,
      );
    }
  }

  deadLetters(afterId: string | undefined, limit: number): DbWork<StoredEvent[]> {
    const rest = afterId ? sql`AND o.id > ${afterId}` : raw('');
    return this.select(sql`${IS_DEAD} ${rest} ORDER BY o.id LIMIT ${limit}`);
  }

  deadLetter(id: string): DbWork<StoredEvent[]> {
    return this.select(sql`${IS_DEAD} AND o.id = ${id}`);
  }

  *revive(events: readonly EventKey[], nowMs: number): DbWork<number> {
    const dead = yield* this.lockDead(events);
    const changes = sql`claim = NULL, dead_at_ms = NULL, attempts = 0, due_at_ms = ${nowMs},
      stored_at_ms = ${nowMs}`;
    if (dead.length > 0) yield* this.update(dead, changes, IS_DEAD);
    return dead.length;
  }

  *discard(events: readonly EventKey[]): DbWork<number> {
    const dead = yield* this.lockDead(events);
    if (dead.length > 0) yield* this.remove(dead);
    return dead.length;
  }

  *counts(): DbWork<{ pending: number; dead: number; oldestPendingAtMs: number | null }> {
    // One statement, since an event can move from one table to the other at any moment.
    const [row] = yield* query(sql`
      SELECT coalesce(sum(pending), 0) AS pending, sum(dead) AS dead, min(oldest) AS oldest FROM (
        SELECT count(due_at_ms) AS pending, count(dead_at_ms) AS dead,
          min(CASE WHEN dead_at_ms IS NULL THEN stored_at_ms END) AS oldest
        FROM ${this.table}
        UNION ALL SELECT sum(size), 0, min(stored_at_ms) FROM ${this.reader.tables.bundles}
      ) counts`);
    const oldestPendingAtMs = row?.oldest ? Number(row.oldest) : null;
    return { pending: Number(row?.pending), dead: Number(row?.dead), oldestPendingAtMs };
  }

  *entries(field: 'id' | 'transactionId', values: readonly string[]): DbWork<Map<string, Entry[]>> {
    const found = new Map<string, Entry[]>();
    if (values.length === 0) return found;
    const rows = yield* query<OwnedEntryRow>(this.reader.selectOwnedEntries(field, values));

    const groups = new Map<string, OwnedEntryRow[]>(values.map((value) => [value, []]));
    for (const row of rows) groups.get(field === 'id' ? row.id : row.transaction_id)?.push(row);
    for (const [value, group] of groups) {
      const entries = unlessThrown(() => toOwnedEntries(group));
      if (entries) found.set(value, entries);
    }
    return found;
  }

  /**
   * Locks and returns the events that are still dead letters. It marks them with an UPDATE, since
   * MariaDB has no UPDATE … RETURNING and Citus refuses FOR UPDATE across shards.
   */
  private *lockDead(events: readonly EventKey[]): DbWork<StoredEvent[]> {
    const mark = newId();
    yield* this.update(events, sql`claim = ${mark}`, IS_DEAD);
    return yield* this.select(sql`${isOneOf(events)} AND claim = ${mark}`);
  }

  private *removeFrom(table: Sql, events: readonly EventKey[]): DbWork<void> {
    const special = this.reader.dialect.deleteEvents?.(table, events);
    yield* query(special ?? sql`DELETE FROM ${table} WHERE ${isOneOf(events)}`);
  }

  /** Nothing is due most of the time, and a plain SELECT finds that out without locking a gap. */
  private *unlocked<R>(select: Sql): DbWork<R[]> {
    const rows = yield* query<R>(select);
    if (rows.length === 0 || !this.canSkipLocked) return rows;
    return yield* query<R>(sql`${select} FOR UPDATE SKIP LOCKED`);
  }

  private selectWhere(condition: Sql): Sql {
    const list = selectList(this.reader.dialect, 'o', EVENT_COLUMNS);
    return sql`SELECT ${list} FROM ${this.table} o WHERE ${condition}`;
  }

  private *select(condition: Sql): DbWork<StoredEvent[]> {
    return (yield* query<EventRow>(this.selectWhere(condition))).map(toStoredEvent);
  }

  private *update(events: readonly EventKey[], changes: Sql, condition: Sql): DbWork<void> {
    yield* query(sql`UPDATE ${this.table} ${this.reader.dialect.primaryKeyHint}
      SET ${changes} WHERE ${isOneOf(events)} AND ${condition}`);
  }
}
