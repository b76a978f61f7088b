import { newId } from '../../journal/model/ids';
import type { Bundle, EventKey, NewEvent } from '../../journal/ports/journal-store';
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
  // An event's id does not give its order: a transfer's id is older than those of its two sides.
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

export type BundleRow = Record<'owner_key' | 'id' | 'stored_at_ms' | 'attempts' | 'events', string>;

const PREFIX = 'cashflow.';

/** Each word ends with a space, so that the texts of two lists can simply be joined. */
function encodeEvents(events: readonly NewEvent[]): string {
  let text = '';
  for (const { id, name, weight } of events)
    text += `${id} ${name.slice(PREFIX.length)} ${weight} `;
  return text;
}

export const BUNDLE_CONTENT: readonly Column<Pick<Bundle, 'ownerKey' | 'events'>>[] = [
  ['owner_key', 'bytes', (bundle) => bundle.ownerKey],
  ['size', 'int', (bundle) => bundle.events.length],
  ['events', 'text', (bundle) => encodeEvents(bundle.events)],
];

export const BUNDLE_COLUMNS: readonly Column<Bundle>[] = [
  ...BUNDLE_CONTENT,
  ['id', 'uuid', (bundle) => bundle.id],
  ['stored_at_ms', 'int', (bundle) => bundle.storedAtMs],
  ['due_at_ms', 'int', (bundle) => bundle.dueAtMs],
  ['attempts', 'int', (bundle) => bundle.attempts],
];

/** The events of a bundle, due at once. If its writer meant to deliver them, they get a lapsed claim. */
export function unbundle(row: BundleRow): UnbundledEvent[] {
  const [attempts, storedAtMs] = [Number(row.attempts), Number(row.stored_at_ms)];
  const shared = { ownerKey: row.owner_key, attempts, storedAtMs, dueAtMs: storedAtMs };
  const claimId = attempts > 0 ? row.id : null;
  return Array.from(row.events.matchAll(/(\S{36}) (\S+) (\d+) /g), ([, id = '', name, weight]) => ({
    ...shared,
    claimId,
    id,
    name: PREFIX + name,
    weight: Number(weight),
  }));
}
