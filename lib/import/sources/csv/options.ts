import { checkOptions, hasFields, refuseValue } from '../../../errors/arguments';
import { show } from '../../../errors/show';
import { toName } from '../../../input/text';
import { isTimeZone } from '../../../input/time-zone';
import { refuse } from './records';
import { snakeCase } from './words';

/** Which of a file's columns holds what, by their headers. Case and punctuation make no difference. */
export interface CsvColumns {
  owner_type?: string | undefined;
  owner_id?: string | undefined;
  /** Movements, which add up. */
  amount?: string | undefined;
  /** What a wallet holds, once for each. */
  balance?: string | undefined;
  /** What goes out. With `credit`, it stands for an amount of the credit minus the debit. */
  debit?: string | undefined;
  credit?: string | undefined;
  /** Says in words whether the amount is a debit or a credit. */
  direction?: string | undefined;
  /** Says in words whether the row took place. */
  status?: string | readonly string[] | undefined;
  id?: string | undefined;
  /** Several columns are read as one, such as a day and a time. */
  date?: string | readonly string[] | undefined;
  expires_at?: string | readonly string[] | undefined;
  wallet?: string | undefined;
  description?: string | undefined;
  /** Columns that change nothing, whatever they look like. They are kept as metadata. */
  metadata?: string | readonly string[] | undefined;
  /** Columns that change nothing, and are not kept. */
  ignore?: string | readonly string[] | undefined;
}

/** What the words in the columns `direction` and `status` mean. Case makes no difference. */
export interface CsvValues {
  debit?: readonly string[] | undefined;
  credit?: readonly string[] | undefined;
  /** The statuses of rows that are imported. */
  keep?: readonly string[] | undefined;
  /** The statuses or directions of rows that are left out. */
  skip?: readonly string[] | undefined;
}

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
  /** For headers other than the usual ones: `{ owner_id: 'Customer', date: ['Date', 'Time'] }`. */
  columns?: CsvColumns | undefined;
  /** For words other than the usual ones: `{ debit: ['Purchase'], skip: ['Failed'] }`. */
  values?: CsvValues | undefined;
}

export type DateOrder = NonNullable<CsvImportOptions['dateOrder']>;
export type DecimalMark = NonNullable<CsvImportOptions['decimal']>;
export type Role = keyof CsvColumns;
export type Meaning = keyof CsvValues;
type Lists<Key extends string> = Partial<Record<Key, readonly string[]>>;

/** The options once they are checked, with a list for each role and meaning that is given. */
export interface CsvSettings extends Omit<CsvImportOptions, 'columns' | 'values'> {
  readonly columns: Lists<Role>;
  readonly values: Lists<Meaning>;
}

export const DATE_ORDERS: readonly DateOrder[] = ['dmy', 'mdy', 'ymd'];
export const DECIMAL_MARKS: readonly DecimalMark[] = ['.', ','];
export const MEANINGS: readonly Meaning[] = ['debit', 'credit', 'keep', 'skip'];
export const MONEY_ROLES: readonly Role[] = ['amount', 'balance', 'debit', 'credit'];
const LIST_ROLES: readonly Role[] = ['date', 'expires_at', 'status', 'metadata', 'ignore'];
export const ROLES: readonly Role[] = [
  ...(['owner_type', 'owner_id', ...MONEY_ROLES, 'direction', 'wallet'] as const),
  ...([...LIST_ROLES, 'id', 'description'] as const),
];
/** These only copy a column's text, so the column may have another role too. */
const COPYING_ROLES: readonly Role[] = ['id', 'description', 'metadata'];

/** What two spellings of a header have in common. */
export const headerKey = (header: string): string => snakeCase(header).replaceAll('_', '');

export const either = (choices: readonly string[]): string =>
  choices.map((choice) => `'${choice}'`).join(' or ');

/** How a message writes these options. The command line turns this form into its flags. */
export const columnOption = (role: Role, ...headers: string[]): string =>
  `columns: { ${role}: ${JSON.stringify(headers.length > 1 || role === 'metadata' ? headers : headers[0])} }`;
export const valueOption = (meaning: Meaning, value: string): string =>
  `values: { ${meaning}: ${JSON.stringify([value])} }`;

function refuseOption(option: string, expected: string, value: unknown): never {
  refuseValue(`The ${option} of fromCsv() must be ${expected}`, value);
}

function listsOf<Key extends string>(
  option: string,
  given: unknown,
  keys: readonly Key[],
): Lists<Key> {
  if (!hasFields(given)) refuseOption(option, `an object with some of ${keys.join(', ')}`, given);
  const lists: Lists<string> = {};
  for (const [key, value] of Object.entries(given)) {
    if (!keys.includes(key as Key)) {
      refuse(`The option ${option} takes ${keys.join(', ')}, but not ${show(key)}.`);
    }
    if (value === undefined) continue;
    const list: unknown[] = Array.isArray(value) ? Array.from(value) : [value];
    for (const text of list) {
      if (typeof text !== 'string') refuseValue(`In the option ${option}, ${key} takes text`, text);
    }
    if (list.length > 0) lists[key] = list as string[];
  }
  return lists;
}

function clash(one: Role, other: Role): boolean {
  if (one === 'ignore' || other === 'ignore') return one !== other;
  return !COPYING_ROLES.includes(one) && !COPYING_ROLES.includes(other);
}

function checkColumns(columns: Lists<Role>): void {
  const named: [key: string, role: Role][] = [];
  for (const role of ROLES) {
    const headers = columns[role] ?? [];
    if (headers.length > 1 && !LIST_ROLES.includes(role)) {
      refuse(`In the option columns, ${role} takes one column, not several.`);
    }
    for (const header of headers) {
      const key = headerKey(header);
      if (key === '' && role !== 'ignore') refuse(`In the option columns, ${role} is empty.`);
      const [, rival] = named.find((it) => it[0] === key && clash(it[1], role)) ?? [];
      if (rival) {
        refuse(`The option columns names ${show(header)} as ${rival} and as ${role}. Keep one.`);
      }
      named.push([key, role]);
    }
  }
  const [first, second] = MONEY_ROLES.filter((role) => columns[role]);
  if (second && first !== 'debit') {
    refuse(
      `The option columns names both ${first} and ${second}, and the money is in one. List the other as metadata.`,
    );
  }
  if (columns.direction && (columns.debit ?? columns.credit)) {
    refuse('In the option columns, a direction goes with an amount, and not with debit or credit.');
  }
}

function checkValues({ columns, values }: CsvSettings): void {
  const meanings = new Map<string, Meaning>();
  for (const meaning of MEANINGS) {
    const role = meaning === 'debit' || meaning === 'credit' ? 'direction' : 'status';
    for (const value of values[meaning] ?? []) {
      if (!columns[role] && !(meaning === 'skip' && columns.direction)) {
        refuse(
          `The option values says what ${show(value)} means, so the option columns must name the ${role}.`,
        );
      }
      const rival = meanings.get(valueKey(value)) ?? meaning;
      if (rival !== meaning) {
        refuse(`The option values lists ${show(value)} as ${rival} and as ${meaning}. Keep one.`);
      }
      meanings.set(valueKey(value), meaning);
    }
  }
}

/** What two spellings of a value have in common. */
export const valueKey = (value: string): string => value.trim().normalize('NFKC').toLowerCase();

/** Returns a copy, which later changes to the caller's object do not reach. */
export function checkCsvArguments(path: unknown, options: CsvImportOptions): CsvSettings {
  if (typeof path !== 'string' || path === '') refuseOption('path', "a file's path", path);
  checkOptions('fromCsv', options, [
    'ownerType',
    'timeZone',
    'dateOrder',
    'decimal',
    'columns',
    'values',
  ]);
  const { ownerType, timeZone, dateOrder, decimal, columns = {}, values = {} } = options;
  if (ownerType !== undefined) toName(ownerType, 'ownerType of fromCsv()');
  if (timeZone !== undefined && (typeof timeZone !== 'string' || !isTimeZone(timeZone))) {
    refuseOption('timeZone', "an IANA name such as 'Europe/Berlin'", timeZone);
  }
  if (dateOrder !== undefined && !DATE_ORDERS.includes(dateOrder)) {
    refuseOption('dateOrder', either(DATE_ORDERS), dateOrder);
  }
  if (decimal !== undefined && !DECIMAL_MARKS.includes(decimal)) {
    refuseOption('decimal', either(DECIMAL_MARKS), decimal);
  }
  const lists = {
    columns: listsOf('columns', columns, ROLES),
    values: listsOf('values', values, MEANINGS),
  };
  const settings = { ownerType, timeZone, dateOrder, decimal, ...lists };
  checkColumns(settings.columns);
  checkValues(settings);
  return settings;
}
