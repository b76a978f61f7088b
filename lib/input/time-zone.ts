import { IANAZone } from 'luxon';
import { CashflowConfigurationException } from '../errors';
import { show } from '../errors/show';

const MINUTE_MS = 60_000;
export const DAY_MS = 86_400_000;
const MAX_REMEMBERED_DAYS = 50_000;

/** Node 22 takes an offset for a zone, and Node 20 does not. */
const OFFSET = /^([-+\u2212])([01]\d|2[0-3])(?::?([0-5]\d))?$/;
/** Node also takes other names of three letters, and reads BST as Dhaka and ART as Cairo. */
const AMBIGUOUS = /^(?!UTC|UCT|GMT|[CEMW]ET|[EHJM]ST|[CE]AT|PRC|RO[CK])[a-z]{3}$/i;
/** The one zone that is newer than Node 20.12. */
const COYHAIQUE = 'america/coyhaique';
const COYHAIQUE_FROM_MS = Date.UTC(2025, 2, 20);

/** NaN if the zone is unknown. */
function minutesAt(timeZone: string, atMs: number): number {
  const [, sign, hours, minutes = 0] = OFFSET.exec(timeZone) ?? [];
  if (sign) return (sign === '+' ? 1 : -1) * (Number(hours) * 60 + Number(minutes));
  if (timeZone.toLowerCase() === COYHAIQUE) {
    return minutesAt(atMs < COYHAIQUE_FROM_MS ? 'America/Santiago' : 'America/Punta_Arenas', atMs);
  }
  return IANAZone.create(timeZone).offset(atMs);
}

/** Asking Node costs a formatter each time. These are in lower case, so there are only as many as zones. */
const knownZones = new Set([COYHAIQUE]);

/** Whether an allowance may have been stored with it. */
export function isKnownZone(name: string): boolean {
  const key = name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  if (OFFSET.test(name) || knownZones.has(key)) return true;
  if (IANAZone.isValidZone(name)) knownZones.add(key);
  return knownZones.has(key);
}

/** Whether it may be put to new use. */
export const isTimeZone = (name: string): boolean => !AMBIGUOUS.test(name) && isKnownZone(name);

export function offsetAt(timeZone: string, atMs: number): number {
  if (timeZone === 'UTC') return 0;
  const minutes = minutesAt(timeZone, atMs);
  if (!Number.isNaN(minutes) || isKnownZone(timeZone)) return Math.round(minutes * MINUTE_MS);
  throw new CashflowConfigurationException(
    `An allowance is stored with the time zone ${show(timeZone)}, which needs a newer Node than this one.`,
  );
}

/**
 * The instant of a local time. If the clocks repeat that time, it is the earlier one. If they skip
 * it, it moves forward by as much as they skip.
 */
export function instantOf(localMs: number, timeZone: string): number {
  const before = localMs - offsetAt(timeZone, localMs - DAY_MS);
  const after = localMs - offsetAt(timeZone, localMs + DAY_MS);
  const fits = (atMs: number): boolean => atMs + offsetAt(timeZone, atMs) === localMs;
  return before === after || fits(before) || !fits(after) ? before : after;
}

/** Turns many local times of one zone into instants, with a cache of its offsets. */
export class WallClock {
  /** The offset of each day, or null for the days around a change of the clocks. */
  private readonly offsets = new Map<number, number | null>();

  constructor(private readonly timeZone: string) {}

  /** If the clocks repeat the time, it takes the earlier instant, unless that is before `notBeforeMs`. */
  instantOf(localMs: number, notBeforeMs = -Infinity): number {
    const { timeZone } = this;
    const steady = this.steadyOffset(Math.floor(localMs / DAY_MS));
    if (steady !== null) return localMs - steady;
    const earlier = instantOf(localMs, timeZone);
    if (earlier >= notBeforeMs) return earlier;
    const later = localMs - offsetAt(timeZone, earlier + DAY_MS);
    return later + offsetAt(timeZone, later) === localMs ? later : earlier;
  }

  /** Asking the zone costs more than everything else that an import does for a row. */
  private steadyOffset(day: number): number | null {
    let offset = this.offsets.get(day);
    if (offset === undefined) {
      const before = offsetAt(this.timeZone, (day - 1) * DAY_MS);
      offset = before === offsetAt(this.timeZone, (day + 2) * DAY_MS) ? before : null;
      if (this.offsets.size >= MAX_REMEMBERED_DAYS) this.offsets.clear();
      this.offsets.set(day, offset);
    }
    return offset;
  }
}
