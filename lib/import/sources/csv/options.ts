import { checkOptions, refuseValue } from '../../../errors/arguments';
import { toName } from '../../../input/text';
import { isTimeZone } from '../../../input/time-zone';

/** Options of `fromCsv`. */
export interface CsvImportOptions {
  /** The type of every owner, for a file without an `owner_type` column. */
  ownerType?: string | undefined;
  /** The IANA zone of dates that name none. Without it, a day starts in UTC and a time is a problem. */
  timeZone?: string | undefined;
  /** How to read `03/04/2025`. Default: as the file's other dates show. */
  dateOrder?: 'dmy' | 'mdy' | 'ymd' | undefined;
  /** The mark before the decimals. Default: as the file's other amounts show. */
  decimal?: '.' | ',' | undefined;
}

export type DateOrder = NonNullable<CsvImportOptions['dateOrder']>;
export type DecimalMark = NonNullable<CsvImportOptions['decimal']>;

export const DATE_ORDERS: readonly DateOrder[] = ['dmy', 'mdy', 'ymd'];
export const DECIMAL_MARKS: readonly DecimalMark[] = ['.', ','];

export const either = (choices: readonly string[]): string =>
  choices.map((choice) => `'${choice}'`).join(' or ');

function refuse(option: string, expected: string, value: unknown): never {
  refuseValue(`The ${option} of fromCsv() must be ${expected}`, value);
}

/** Returns a copy, which later changes to the caller's object do not reach. */
export function checkCsvArguments(path: unknown, options: CsvImportOptions): CsvImportOptions {
  if (typeof path !== 'string' || path === '') refuse('path', "a file's path", path);
  checkOptions('fromCsv', options, ['ownerType', 'timeZone', 'dateOrder', 'decimal']);
  const { ownerType, timeZone, dateOrder, decimal } = options;
  if (ownerType !== undefined) toName(ownerType, 'ownerType of fromCsv()');
  if (timeZone !== undefined && (typeof timeZone !== 'string' || !isTimeZone(timeZone))) {
    refuse('timeZone', "an IANA name such as 'Europe/Berlin'", timeZone);
  }
  if (dateOrder !== undefined && !DATE_ORDERS.includes(dateOrder)) {
    refuse('dateOrder', either(DATE_ORDERS), dateOrder);
  }
  if (decimal !== undefined && !DECIMAL_MARKS.includes(decimal)) {
    refuse('decimal', either(DECIMAL_MARKS), decimal);
  }
  return { ownerType, timeZone, dateOrder, decimal };
}
