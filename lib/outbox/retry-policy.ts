import { messageOf } from '../errors/show';
import type { Failure, StoredEvent } from '../journal/ports/outbox-store';
import type { NewEvent } from '../journal/ports/bundle';

/** With the delays below, about three hours. */
export const MAX_ATTEMPTS = 15;
const FIRST_DELAY_MS = 1000;
const MAX_DELAY_MS = 60 * 60 * 1000;
const MAX_ERROR_CHARACTERS = 1000;

/** Text that every engine stores: no NUL, and no half of a surrogate pair. */
function storable(error: unknown): string {
  const text = (typeof error === 'string' ? error : messageOf(error)).slice(
    0,
    MAX_ERROR_CHARACTERS,
  );
  return Buffer.from(text.replaceAll('\0', '\uFFFD')).toString();
}

/** An event, with the attempt that is under way counted. */
export type Attempted = NewEvent & Pick<StoredEvent, 'attempts'>;

/**
 * Of an event that is due: its last attempt was cut short, and was not its first. Such events are
 * tried one at a time, so that the one to blame does not use up the attempts of the others.
 */
export const mayEndTheProcess = ({ isClaimed, attempts }: StoredEvent): boolean =>
  isClaimed && attempts > 1;

/** What becomes of an event whose latest attempt failed. */
export function failureOf(event: Attempted, error: unknown, atMs: number): Failure {
  const delayMs = Math.min(FIRST_DELAY_MS * 2 ** (event.attempts - 1), MAX_DELAY_MS);
  const retryAtMs = event.attempts < MAX_ATTEMPTS ? atMs + delayMs : null;
  return { event, error: storable(error), atMs, retryAtMs };
}
