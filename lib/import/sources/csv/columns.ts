import { show } from '../../../errors/show';
import { compare } from '../../../input/compare';
import type { CsvImportOptions } from './options';
import { FileProblem } from './problem';
import { widthOf } from './records';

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
export const isField = (name: string): boolean => FIELDS.includes(name);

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
export function missingColumns(names: readonly string[]): string[] {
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

export function columnsOf(
  header: { row: number; names: readonly string[] },
  options: CsvImportOptions,
): Columns {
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
