import { types } from 'node:util';
import { InvalidDateException } from '../errors';
import { show } from '../errors/show';

/** A Date, ISO 8601 text, or Unix time: milliseconds above 9,999,999,999, otherwise seconds. */
export type Instant = Date | string | number;

const LARGEST_SECONDS = 9_999_999_999;
export const EARLIEST_MS = Date.parse('0001-01-01T00:00:00Z');
export const LATEST_MS = Date.parse('9999-12-31T23:59:59.999Z');
const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d{1,9}))?)?(?:Z|([+-]\d\d)(?::?(\d\d))?))?$/i;

function parseIso(text: string): number {
  const match = ISO_8601.exec(text);
  if (!match) return NaN;
  const [date = '', time = '00:00', seconds = ':00', fraction = ''] = match.slice(1);
  const [hours = '+00', minutes = '00'] = match.slice(5);

  // Date.parse would turn 30 February into a day of March.
  const midnight = new Date(date);
  if (Number.isNaN(midnight.getTime()) || !midnight.toISOString().startsWith(date)) return NaN;
  const milliseconds = fraction.padEnd(3, '0').slice(0, 3);
  return Date.parse(`${date}T${time}${seconds}.${milliseconds}${hours}:${minutes}`);
}

function parse(value: unknown): number {
  if (types.isDate(value)) return value.getTime();
  if (typeof value === 'string') return parseIso(value);
  if (typeof value !== 'number') return NaN;
  return value > LARGEST_SECONDS ? Math.floor(value) : Math.round(value * 1000);
}

export function toEpochMs(value: unknown, what = 'time'): number {
  const ms = parse(value);
  if (ms >= EARLIEST_MS && ms <= LATEST_MS) return ms;
  throw new InvalidDateException(
    `The ${what} must be a valid Date, Unix time, an ISO 8601 date, or an ISO 8601 time with a zone such as "2026-01-31T09:00:00Z", in the years 1 to 9999; ${show(value)} is not.`,
  );
}

/** A date without a time, which `toEpochMs` reads as midnight in UTC. */
export const isBareDate = (value: unknown): boolean =>
  typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value);

export function optionalMs(value: unknown, name: string): number | undefined {
  return value === undefined ? undefined : toEpochMs(value, `option "${name}"`);
}
