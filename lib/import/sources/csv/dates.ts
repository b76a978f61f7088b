import { show } from '../../../errors/show';
import { WallClock } from '../../../input/time-zone';
import type { Columns } from './columns';
import { Convention, type Readings } from './convention';
import { type CsvSettings, DATE_ORDERS, type DateOrder } from './options';
import { cellAt, type CsvRecord, refuse } from './records';

/** A date as a file spells it. */
interface SpeltDate {
  /** The start of its day, as if in UTC. Several if the order of its numbers matters. */
  readonly day: number | Readings<DateOrder, number>;
  readonly timeMs: number;
  /** Undefined if it names no zone. */
  readonly offsetMs: number | undefined;
}

const MAX_LENGTH = 100;
const MINUTE_MS = 60_000;
const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );

const UNIX_TIME = /^1\d{9}(\d{3})?$/;
/** Hungarian, Korean and Serbian dates end with a point. */
const YEAR_FIRST = /^(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)(?!\d)\.?/;
const WITH_UNITS = /^(\d{4})([年년]) ?(\d\d?)[月월] ?(\d\d?)[日일]/;
const COMPACT = /^(\d{4})()(\d\d)(\d\d)(?!\d)/;
const NUMBERS = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])\.?/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th)?`;
const MONTH = '(?<month>[a-z]{3,9})';
const YEAR = String.raw`(?<year>\d{4}|\d\d)`;
const named = (...parts: string[]): RegExp =>
  new RegExp(`^${parts.join('[-/., ]{1,2}')}(?![\\d:])`, 'i');
const [DMY, MDY, YMD] = [named(DAY, MONTH, YEAR), named(MONTH, DAY, YEAR), named(YEAR, MONTH, DAY)];

const CLOCK = String.raw`(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)?(?: ?([ap])\.?m\.?)?`;
const ZONE = String.raw`(?: ?(Z|UTC|GMT))?(?: ?([+-])(\d\d?)(?::?([0-5]\d))?(?: UTC| \([a-z ]+\))?)?`;
const TIME = new RegExp(`^(?:T|,? +(?:at )?)${CLOCK}${ZONE}$`, 'i');

/** Undefined if the calendar has no such day. Two digits are a year from 1969 to 2068, as in POSIX. */
function dayOf(yearText = '', month: unknown, dayText = ''): number | undefined {
  const digits = Number(yearText);
  const year = yearText.length === 2 ? digits + (digits < 69 ? 2000 : 1900) : digits;
  const [index, day] = [Number(month) - 1, Number(dayText)];
  if (year < 1000 || index < 0 || index > 11 || day < 1) return undefined;
  const ms = Date.UTC(year, index, day);
  return day <= 28 || ms < Date.UTC(year, index + 1, 1) ? ms : undefined;
}

/** The day that the text starts with, and how many characters that takes. */
function readDay(text: string, given?: DateOrder): [SpeltDate['day'] | undefined, number] {
  const iso = YEAR_FIRST.exec(text) ?? COMPACT.exec(text) ?? WITH_UNITS.exec(text);
  if (iso) return [dayOf(iso[1], iso[3], iso[4]), iso[0].length];

  const numbers = NUMBERS.exec(text);
  if (numbers) {
    const [{ length }, a = '', , b, c = ''] = numbers;
    const ymd = a.length === 2 && c.length === 2 ? dayOf(a, b, c) : undefined;
    const [dmy, mdy] = [dayOf(c, b, a), dayOf(c, a, b)];
    return [(dmy ?? mdy ?? ymd) === undefined ? undefined : { dmy, mdy, ymd }, length];
  }
  // Spreadsheets write 31-Jan-24 with the day first, so 31 is a year only if the option says so.
  for (const pattern of given === 'ymd' ? [YMD, DMY, MDY] : [DMY, MDY, YMD]) {
    const match = pattern.exec(text);
    if (!match) continue;
    const { day, month = '', year } = match.groups ?? {};
    const number = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
    return [dayOf(year, number, day), match[0].length];
  }
  return [undefined, 0];
}

function withTime(day: SpeltDate['day'], text: string): SpeltDate | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, h, m, s = '0', fraction = '', half, utc, sign, zoneH = '0', zoneM = '0'] = match;
  const [hour, minute, second] = [Number(h), Number(m ?? 0), Number(s)];
  if (half ? hour < 1 || hour > 12 : hour > 23 || m === undefined) return undefined;
  if (minute > 59 || second > 59 || Number(zoneH) > 15) return undefined;

  const hours = half ? (hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hour;
  const ms = Number(fraction.padEnd(3, '0').slice(0, 3));
  const offset = (Number(zoneH) * 60 + Number(zoneM)) * (sign === '-' ? -MINUTE_MS : MINUTE_MS);
  return {
    day,
    timeMs: (hours * 60 + minute) * MINUTE_MS + second * 1000 + ms,
    offsetMs: (utc ?? sign) ? offset : undefined,
  };
}

/** Undefined if the text is no date in any order. */
export function readDate(text: string, given?: DateOrder): SpeltDate | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  if (UNIX_TIME.test(text)) return { day: 0, timeMs: Number(text.padEnd(13, '0')), offsetMs: 0 };
  const date = text.replace(WEEKDAY, '');
  const [day, length] = readDay(date, given);
  if (day === undefined) return undefined;
  if (length === date.length) return { day, timeMs: 0, offsetMs: undefined };
  return withTime(day, date.slice(length));
}

/** Workbooks count days from 1900 or from 1904, and a CSV file does not say which. */
const DAY_COUNT = /^\d{5}(?:[.,]\d+)?$/;

const whyNoDate = (name: string, text: string): string =>
  DAY_COUNT.test(text)
    ? `The ${name} ${show(text)} is a spreadsheet's count of days. Format the column as dates, and save it again.`
    : `The ${name} ${show(text)} is not a date. Write it like 2026-01-31 or 2026-01-31T09:00:00Z.`;

/** The cells of a day, a time and a zone as one text. */
const textAt = (cells: readonly string[], places: readonly number[]): string =>
  places.length === 1
    ? cellAt(cells, places[0] ?? -1)
    : places.reduce((text, index) => `${text} ${cellAt(cells, index)}`.trim(), '');

/** Reads the dates of one file. Its dates and expiries have the same order of day and month. */
export class DateColumns {
  /** Whether a row so far had a date, one with a time of day, and such a time without a zone. */
  readonly seen = { day: false, time: false, localTime: false };
  private readonly order: Convention<DateOrder>;
  private readonly given: DateOrder | undefined;
  private readonly clock: WallClock | undefined;

  constructor(
    private readonly columns: Columns,
    { dateOrder, timeZone }: CsvSettings,
  ) {
    this.given = dateOrder;
    this.clock = timeZone === undefined ? undefined : new WallClock(timeZone);
    this.order = new Convention({
      option: 'dateOrder',
      given: dateOrder,
      choices: DATE_ORDERS,
      evidence: (cells) =>
        [columns.places.date, columns.places.expires_at].map((places) => {
          const day = readDate(textAt(cells, places))?.day;
          return typeof day === 'object' ? day : undefined;
        }),
    });
  }

  read({ row, cells }: CsvRecord, name: 'date' | 'expires_at'): Date | undefined {
    const text = textAt(cells, this.columns.places[name]);
    if (text === '' || (name === 'expires_at' && /^never$/i.test(text))) return undefined;
    this.seen.day ||= name === 'date';
    const { day, timeMs, offsetMs } = readDate(text, this.given) ?? refuse(whyNoDate(name, text));
    if (timeMs !== 0 && name === 'date') {
      this.seen.time = true;
      this.seen.localTime ||= offsetMs === undefined;
    }
    const localMs =
      timeMs + (typeof day === 'number' ? day : this.order.choose(day, row, name, text));
    if (offsetMs !== undefined) return new Date(localMs - offsetMs);
    if (this.clock) return new Date(this.clock.instantOf(localMs));
    // A bare day starts in UTC, as everywhere in the ledger. Spreadsheets append "0:00" to one.
    if (timeMs === 0) return new Date(localMs);
    return refuse(
      `The ${name} ${show(text)} has a time but no zone. Pass the option timeZone, such as 'UTC' or 'Europe/Berlin'.`,
    );
  }
}
