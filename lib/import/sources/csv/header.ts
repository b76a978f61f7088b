import { show } from '../../../errors/show';
import { compare } from '../../../input/compare';
import { type CsvFile, FileProblem, textOf } from './file';
import type { CsvImportOptions } from './options';
import { type CsvRecord, recordsOf, widthOf } from './records';

const FIELDS = [
  'owner_type',
  'owner_id',
  'amount',
  'balance',
  'id',
  'date',
  'wallet',
  'description',
  'expires_at',
];
const CURRENCY = /^(currency(_?code)?|ccy)$/;
const DIRECTION = /^((transaction_?|entry_?)?(type|kind)|direction|side|dr_?cr|debit_?credit)$/;

/** Where each field is in a row, or -1. */
export interface Columns {
  readonly names: readonly string[];
  readonly ownerType: number;
  readonly ownerId: number;
  /** The column `amount` or `balance`. */
  readonly amount: number;
  readonly id: number;
  readonly date: number;
  readonly wallet: number;
  readonly description: number;
  readonly expiresAt: number;
  readonly metadata: readonly (readonly [key: string, index: number])[];
  /** These are metadata too, but can change what an amount means. */
  readonly currency: number;
  readonly directions: readonly number[];
}

const squash = (name: string): string => name.replaceAll('_', '');
const FIELD_BY_LETTERS = new Map(FIELDS.map((field) => [squash(field), field]));

/** Whether the column fills a field of the row, rather than its metadata. */
const isField = (name: string): boolean => FIELDS.includes(name);

/** A column's name in snake case, however it is spelt. So `__proto__` becomes a harmless `proto`. */
export function columnName(cell: string): string {
  const words = cell
    .normalize('NFKC')
    .replace(/(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/gu, ' ')
    .toLowerCase()
    .match(/[\p{L}\p{M}\p{N}]+/gu);
  const name = words?.join('_') ?? cell.trim();
  return FIELD_BY_LETTERS.get(squash(name)) ?? name;
}

/** Which of the columns that every file needs are not among these. */
function missingColumns(names: readonly string[]): string[] {
  return [
    ...(names.includes('owner_id') ? [] : ['"owner_id"']),
    ...(names.includes('amount') || names.includes('balance') ? [] : ['"amount" or "balance"']),
  ];
}

function faultOf(names: readonly string[], { ownerType }: CsvImportOptions): string | undefined {
  const has = (name: string): boolean => names.includes(name);
  const twice = names.find((name, index) => name !== '' && names.indexOf(name) < index);
  if (twice) return `Two columns are named ${show(twice)}. Rename or delete one.`;
  if (has('balance') && has('debit') && has('credit')) {
    return 'With "debit" and "credit" columns, as in an export of the ledger, "balance" is a running balance, which must not be added up. Replace the three with one "amount" column: the credit minus the debit.';
  }
  if (has('balance') && has('amount')) {
    return 'The header has both "amount" and "balance", and only one can be imported. Rename the other, such as to "old_balance", and it becomes metadata.';
  }
  if (!has('owner_type') && ownerType === undefined) {
    return `The header has no column "owner_type". Add one, or pass the option ownerType, such as 'user'.`;
  }
  return undefined;
}

export function columnsOf(header: Header, options: CsvImportOptions): Columns {
  const names = header.names.slice(0, widthOf(header.names));
  const fault = faultOf(names, options);
  if (fault) throw new FileProblem(fault, header.row);
  const places = names.map((name, index) => [name, index] as const);
  return {
    names,
    ownerType: names.indexOf('owner_type'),
    ownerId: names.indexOf('owner_id'),
    amount: Math.max(names.indexOf('amount'), names.indexOf('balance')),
    id: names.indexOf('id'),
    date: names.indexOf('date'),
    wallet: names.indexOf('wallet'),
    description: names.indexOf('description'),
    expiresAt: names.indexOf('expires_at'),
    // Sorted, so that the order of the columns makes no difference to a row.
    metadata: places
      .filter(([name]) => name !== '' && !isField(name))
      .sort(([a], [b]) => compare(a, b)),
    currency: names.findIndex((name) => CURRENCY.test(name)),
    directions: places.filter(([name]) => DIRECTION.test(name)).map(([, index]) => index),
  };
}

/** The header must be among this many rows. */
const HEADER_ROWS = 100;
const DELIMITERS = [',', ';', '\t'];
/** Excel takes this line as an instruction, and does not show it as a row. */
const SEP_LINE = /^"?sep=([,;\t|])"?[ ,;\t]*(?:\r\n|\n|\r)/i;

/** The row of column names, which also tells the separator. */
export interface Header extends CsvRecord {
  readonly delimiter: string;
  readonly names: readonly string[];
  /** A title, or whatever else comes first. */
  readonly above: readonly CsvRecord[];
}

/** The first rows, as they read with one separator. */
interface Attempt {
  /** The rows up to and including the header, each read as if it were the header. */
  readonly rows: Header[];
  fault?: FileProblem;
}

const isComplete = ({ names }: Header): boolean => missingColumns(names).length === 0;
const fieldCount = ({ names }: Header): number => names.filter(isField).length;

async function attempt(file: CsvFile, from: number, delimiter: string): Promise<Attempt> {
  const rows: Header[] = [];
  const pass = { row: 1, lastRow: HEADER_ROWS, delimiter, isLenient: true };
  try {
    for await (const batch of recordsOf(textOf(file, from), pass)) {
      for (const record of batch) {
        const names = record.cells.map(columnName);
        const offset = from + record.offset;
        const header = { ...record, offset, delimiter, names, above: [...rows] };
        rows.push(header);
        if (isComplete(header)) return { rows };
      }
    }
    return { rows };
  } catch (error) {
    if (error instanceof FileProblem) return { rows, fault: error };
    throw error;
  }
}

function whyNoHeader(attempts: Attempt[]): FileProblem {
  const rows = attempts.flatMap((it) => it.rows);
  const [nearest] = rows.toSorted((a, b) => fieldCount(b) - fieldCount(a));
  if (nearest && fieldCount(nearest) > 0) {
    const missing = missingColumns(nearest.names).join(', and no column ');
    return new FileProblem(`The header has no column ${missing}. Rename or add one.`, nearest.row);
  }
  const fault = attempts.find((it) => it.fault)?.fault;
  if (fault) return fault;
  return new FileProblem(
    nearest
      ? `None of the first ${HEADER_ROWS} rows is a header. Add one that names "owner_id" and "amount" or "balance", with commas, semicolons or tabs between them.`
      : `The file is empty, or its first ${HEADER_ROWS} rows are.`,
  );
}

async function sepLineOf(file: CsvFile): Promise<readonly string[]> {
  for await (const block of textOf(file)) return SEP_LINE.exec(block.toString('latin1')) ?? [];
  return [];
}

/** Finds the first row that names an owner and an amount, and the separator with which it does. */
export async function findHeader(file: CsvFile): Promise<Header> {
  const [sepLine = '', named = ','] = await sepLineOf(file);
  const attempts: Attempt[] = [];
  for (const delimiter of new Set([named, ...DELIMITERS])) {
    attempts.push(await attempt(file, sepLine.length, delimiter));
  }
  const headers = attempts.flatMap(({ rows }) => rows.filter(isComplete));
  const [first] = headers.sort((a, b) => a.offset - b.offset);
  if (!first) throw whyNoHeader(attempts);
  return first;
}
