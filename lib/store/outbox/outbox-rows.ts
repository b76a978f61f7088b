import { newId } from '../../journal/model/ids';
import type { EventKey, NewEvent } from '../../journal/ports/bundle';
import type { StoredEvent, UnbundledEvent } from '../../journal/ports/outbox-store';
import type { Column } from '../sql/columns';
import { bytes, join, type Sql, sql } from '../sql/sql';

export type EventRow = Record<'owner_key' | 'id' | 'name' | 'weight' | 'attempts', string> &
  Record<'last_error' | 'dead_at_ms' | 'claim', string | null>;

const NAMING_COLUMNS: readonly Column<NewEvent>[] = [
  ['owner_key', 'bytes', (event) => event.ownerKey],
  ['id', 'uuid', (event) => event.id],
  ['name', 'name', (event) => event.name],
  ['weight', 'int', (event) => event.weight],
];

export const EVENT_COLUMNS: readonly Column<StoredEvent>[] = [
  ...NAMING_COLUMNS,
  ['attempts', 'int', (event) => event.attempts],
  ['last_error', 'text', (event) => event.lastError],
  ['dead_at_ms', 'int', (event) => event.deadAtMs],
  ['claim', 'uuid', () => null],
];

export const NEW_EVENT_COLUMNS: readonly Column<UnbundledEvent>[] = [
  ...NAMING_COLUMNS,
  ['attempts', 'int', (event) => event.attempts],
  ['stored_at_ms', 'int', (event) => event.storedAtMs],
  ['due_at_ms', 'int', (event) => event.dueAtMs],
  ['claim', 'uuid', (event) => event.claimId],
  // An event's own id says nothing of its order: a transfer's is older than those of its sides.
  ['ordinal', 'uuid', () => newId()],
];

export function toStoredEvent(row: EventRow): StoredEvent {
  return {
    ownerKey: row.owner_key,
    id: row.id,
    name: row.name,
    weight: Number(row.weight),
    attempts: Number(row.attempts),
    isClaimed: row.claim !== null,
    lastError: row.last_error,
    deadAtMs: row.dead_at_ms === null ? null : Number(row.dead_at_ms),
  };
}

/** Spells out each whole key, so that InnoDB touches no row that an open transaction has added. */
export function isOneOf(events: readonly EventKey[]): Sql {
  const keys = events.map(({ ownerKey, id }) => sql`owner_key = ${bytes(ownerKey)} AND id = ${id}`);
  return sql`(${join(keys, ' OR ')})`;
}
