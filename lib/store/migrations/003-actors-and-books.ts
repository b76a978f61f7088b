import type { DbWork } from '../../journal/ports/journal-store';

/**
 * Format 3 changes no table. Actors, limits, freezes, prices, effective dates and closes all go into
 * the `terms` of entries and the `open_credit` of heads. Its number keeps an earlier release from
 * booting, and makes the migrator replace the views, which gain columns.
 */
export function* addActorsAndBooks(): DbWork<void> {}
