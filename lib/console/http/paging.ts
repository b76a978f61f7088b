import { type Link, pagerOf } from '../views/partials';
import type { Parameters, Visit } from './visit';

/** Stands in the trail for the first page. No cursor is this short. */
const FIRST = '-';
const MAX_TRAIL_LENGTH = 2000;

export const BY_TIME = ['Newest', 'Newer', 'Older'] as const;
export const BY_PAGE = ['First page', 'Previous page', 'Next page'] as const;

export const cursorOf = (visit: Visit): string | undefined => visit.text('cursor') || undefined;

/** A cursor only leads on, so each address also has a trail of the cursors that led to it. */
export function cursorPager(
  visit: Visit,
  nextCursor: string | null | undefined,
  [first, back, on]: readonly [string, string, string],
  hrefOf: (paging: Parameters) => string,
): Link[] {
  const cursor = cursorOf(visit);
  const trail = visit.text('trail').split('.').filter(Boolean);
  const previous = trail.at(-1);
  const longer = [...trail, cursor ?? FIRST];
  while (longer.join('.').length > MAX_TRAIL_LENGTH) longer.shift();
  const earlier =
    previous === FIRST ? {} : { cursor: previous, trail: trail.slice(0, -1).join('.') };
  return pagerOf({
    [first]: cursor && previous !== FIRST && hrefOf({}),
    [back]: cursor && previous && hrefOf(earlier),
    [on]: nextCursor && hrefOf({ cursor: nextCursor, trail: longer.join('.') }),
  });
}
