import type { Entry } from '../../journal/model/entry';
import { newId } from '../../journal/model/ids';
import type {
  Claim,
  EventKey,
  Failure,
  NewEvent,
  OutboxStore,
  StoredEvent,
} from '../../journal/ports/outbox-store';
import type { Steps } from '../../journal/ports/journal-store';
import { insertInto, selectList } from '../sql/columns';
import { type OwnedEntryRow, toOwnedEntries } from '../journal/entry-rows';
import { bytes, chunksOf, join, query, raw, type Sql, sql } from '../sql/sql';
import type { SqlReader } from '../journal/sql-reader';
import {
  EVENT_COLUMNS,
  type EventRow,
  isOneOf,
  newEventColumns,
  toStoredEvent,
} from './outbox-rows';

const IS_DEAD = raw('dead_at_ms IS NOT NULL');

/** Undefined if any of the rows is unreadable. */
function toEntries(rows: readonly OwnedEntryRow[]): Entry[] | undefined {
  try {
    return toOwnedEntries(rows);
  } catch {
    return undefined;
  }
}

export class SqlOutbox implements OutboxStore {
  private readonly table: Sql;

  constructor(private readonly reader: SqlReader) {
    this.table = reader.tables.table('outbox');
  }

  *add(events: readonly NewEvent[], nowMs: number): Steps<void> {
    const columns = newEventColumns(nowMs);
    for (const chunk of chunksOf(events, this.reader.dialect.rowsPerStatement)) {
      yield* query(insertInto(this.table, columns, chunk));
    }
  }

  due(nowMs: number, limit: number): Steps<StoredEvent[]> {
    return this.select(sql`due_at_ms <= ${nowMs} ORDER BY due_at_ms, ordinal LIMIT ${limit}`);
  }

  /** Not SKIP LOCKED, which Citus refuses across shards and Galera keeps to one node. */
  *claim(events: readonly EventKey[], claim: Claim, nowMs: number): Steps<StoredEvent[]> {
    const changes = sql`claim = ${claim.id}, due_at_ms = ${claim.untilMs}, attempts = attempts + 1`;
    yield* this.update(events, changes, sql`due_at_ms <= ${nowMs}`);
    const won = yield* this.select(sql`${isOneOf(events)} AND claim = ${claim.id}`);
    const byId = new Map(won.map((event) => [event.id, event]));
    return events.flatMap(({ id }) => byId.get(id) ?? []);
  }

  extend(events: readonly EventKey[], claim: Claim): Steps<void> {
    return this.update(events, sql`due_at_ms = ${claim.untilMs}`, sql`claim = ${claim.id}`);
  }

  fail({ event, error, atMs, retryAtMs }: Failure, claimId: string): Steps<void> {
    const changes = sql`claim = NULL, last_error = ${error}, due_at_ms = ${retryAtMs},
      dead_at_ms = ${retryAtMs === null ? atMs : null}`;
    return this.update([event], changes, sql`claim = ${claimId}`);
  }

  *remove(events: readonly EventKey[]): Steps<void> {
    const { name, primaryKeyHint } = this.reader.dialect;
    if (name !== 'mysql') {
      return void (yield* query(sql`DELETE FROM ${this.table} WHERE ${isOneOf(events)}`));
    }
    // Given a WHERE, MariaDB scans a small table despite the hint, and so waits for every open
    // transaction that has added a row. A join looks each key up.
    const keys = events.map(
      ({ ownerKey, id }) =>
        sql`SELECT ${bytes(ownerKey)} AS owner_key, CONVERT(${id} USING ascii) AS id`,
    );
    yield* query(sql`
      DELETE o FROM (${join(keys, ' UNION ALL ')}) k
      STRAIGHT_JOIN ${this.table} o ${primaryKeyHint} ON o.owner_key = k.owner_key AND o.id = k.id`);
  }

  deadLetters(afterId: string | undefined, limit: number): Steps<StoredEvent[]> {
    const rest = afterId ? sql`AND o.id > ${afterId}` : raw('');
    return this.select(sql`${IS_DEAD} ${rest} ORDER BY o.id LIMIT ${limit}`);
  }

  deadLetter(id: string): Steps<StoredEvent[]> {
    return this.select(sql`${IS_DEAD} AND o.id = ${id}`);
  }

  *revive(events: readonly EventKey[], nowMs: number): Steps<number> {
    const dead = yield* this.lockDead(events);
    const changes = sql`claim = NULL, dead_at_ms = NULL, attempts = 0, due_at_ms = ${nowMs},
      stored_at_ms = ${nowMs}`;
    if (dead.length > 0) yield* this.update(dead, changes, IS_DEAD);
    return dead.length;
  }

  *discard(events: readonly EventKey[]): Steps<number> {
    const dead = yield* this.lockDead(events);
    if (dead.length > 0) yield* this.remove(dead);
    return dead.length;
  }

  *counts(): Steps<{ pending: number; dead: number; oldestPendingAtMs: number | null }> {
    const [row] = yield* query(sql`
      SELECT count(due_at_ms) AS pending, count(dead_at_ms) AS dead,
        min(CASE WHEN dead_at_ms IS NULL THEN stored_at_ms END) AS oldest
      FROM ${this.table}`);
    const oldestPendingAtMs = row?.oldest ? Number(row.oldest) : null;
    return { pending: Number(row?.pending), dead: Number(row?.dead), oldestPendingAtMs };
  }

  *entries(field: 'id' | 'transactionId', values: readonly string[]): Steps<Map<string, Entry[]>> {
    const found = new Map<string, Entry[]>();
    if (values.length === 0) return found;
    const rows = yield* query<OwnedEntryRow>(this.reader.selectOwnedEntries(field, values));

    const groups = new Map<string, OwnedEntryRow[]>(values.map((value) => [value, []]));
    for (const row of rows) groups.get(field === 'id' ? row.id : row.transaction_id)?.push(row);
    for (const [value, group] of groups) {
      const entries = toEntries(group);
      if (entries) found.set(value, entries);
    }
    return found;
  }

  /**
   * Those that are still dead, which then stay so until the transaction ends. It marks them, since
   * MariaDB has no UPDATE … RETURNING and Citus refuses FOR UPDATE across shards.
   */
  private *lockDead(events: readonly EventKey[]): Steps<StoredEvent[]> {
    const mark = newId();
    yield* this.update(events, sql`claim = ${mark}`, IS_DEAD);
    return yield* this.select(sql`${isOneOf(events)} AND claim = ${mark}`);
  }

  private *select(condition: Sql): Steps<StoredEvent[]> {
    const list = selectList(this.reader.dialect, 'o', EVENT_COLUMNS);
    const rows = yield* query<EventRow>(
      sql`SELECT ${list} FROM ${this.table} o WHERE ${condition}`,
    );
    return rows.map(toStoredEvent);
  }

  private *update(events: readonly EventKey[], changes: Sql, condition: Sql): Steps<void> {
    yield* query(sql`UPDATE ${this.table} ${this.reader.dialect.primaryKeyHint}
      SET ${changes} WHERE ${isOneOf(events)} AND ${condition}`);
  }
}
