import type { Bundle, NewEvent } from '../../journal/ports/bundle';
import type { UnbundledEvent } from '../../journal/ports/outbox-store';
import type { Column } from '../sql/columns';

export type BundleRow = Record<'owner_key' | 'id' | 'stored_at_ms' | 'attempts' | 'events', string>;

const PREFIX = 'cashflow.';

/** Words with a space after each, so that the texts of two lists can be joined. */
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

/** They are due at once. If the writer meant to deliver them, that counts as a claim that lapsed. */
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
