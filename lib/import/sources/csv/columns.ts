import { show } from '../../../errors/show';
import { compare } from '../../../input/compare';
import type { ImportColumn } from '../../pipeline/import.types';
import { FileProblem } from './file';
import {
  columnOption,
  type CsvSettings,
  headerKey,
  MONEY_ROLES,
  type Role,
  ROLES,
} from './options';
import { type CsvRecord, widthOf } from './records';
import { snakeCase } from './words';

/** The roles that a column takes by its name alone. */
const FIELDS: readonly Role[] = [
  ...(['owner_type', 'owner_id', 'amount', 'balance', 'id'] as const),
  ...(['date', 'wallet', 'description', 'expires_at'] as const),
];
const FIELD_BY_KEY = new Map(FIELDS.map((field) => [headerKey(field), field]));
/** Their words stay on the entry. A row is then also the same whether or not they are mapped. */
const KEPT_ROLES: readonly Role[] = ['metadata', 'direction', 'status'];

/** The name under which a column goes into the metadata. */
export function columnName(header: string): string {
  const name = snakeCase(header);
  return FIELD_BY_KEY.get(name.replaceAll('_', '')) ?? name;
}

/** The places of the columns that have each role. */
type Places = Readonly<Record<Role, readonly number[]>>;

/** How a file's columns are read. */
export interface Columns {
  /** As the file spells them. */
  readonly headers: readonly string[];
  readonly names: readonly string[];
  readonly places: Places;
  /** The place of the first column with each role, or -1. */
  readonly at: Readonly<Record<Role, number>>;
  /** The places of the money: an amount, a balance, or a debit and a credit. */
  readonly figures: readonly number[];
  readonly metadata: readonly (readonly [key: string, index: number])[];
  /** The places of the metadata that neither a name nor the options account for. */
  readonly unexplained: readonly number[];
}

const byRole = <Value>(valueOf: (role: Role) => Value): Record<Role, Value> =>
  Object.fromEntries(ROLES.map((role) => [role, valueOf(role)])) as Record<Role, Value>;

/** The option comes first. A role that it leaves open goes to a free column of the role's name. */
export function placesOf(cells: readonly string[], { columns }: CsvSettings): Places {
  const keys = cells.slice(0, widthOf(cells)).map(headerKey);
  const find = (header: string): number[] => {
    const wanted = headerKey(header);
    return keys.flatMap((key, index) => (key === wanted ? [index] : []));
  };
  const taken = Object.values(columns).flat().flatMap(find);
  const hasMoney = MONEY_ROLES.some((role) => columns[role]);
  return byRole((role) => {
    if (columns[role]) return columns[role].flatMap(find);
    if (!FIELDS.includes(role) || (hasMoney && MONEY_ROLES.includes(role))) return [];
    return find(role).filter((index) => !taken.includes(index));
  });
}

const figuresOf = (places: Places): number[] => MONEY_ROLES.flatMap((role) => places[role]);

/** Whether a row names what every file needs. */
export const isComplete = (places: Places): boolean =>
  places.owner_id.length > 0 && figuresOf(places).length > 0;

/** Why a header lacks what the option names or every file needs, if it does. */
export function whatIsMissing(cells: readonly string[], settings: CsvSettings): string | undefined {
  const keys = cells.map(headerKey);
  const has = `It has ${cells.filter(Boolean).map(show).join(', ')}.`;
  for (const role of ROLES) {
    const absent = settings.columns[role]?.find((header) => !keys.includes(headerKey(header)));
    if (absent === undefined) continue;
    return `The header has no column ${show(absent)}, which the option columns names as ${role}. ${has}`;
  }
  const places = placesOf(cells, settings);
  if (places.owner_id.length === 0) {
    return `The header has no column "owner_id". Say which one names the owner, as in ${columnOption('owner_id', 'Customer')}. ${has}`;
  }
  if (isComplete(places)) return undefined;
  return `The header has no column "amount" or "balance". Say which one holds the money, as in ${columnOption('amount', 'Total')}, or name a balance, or a debit and a credit. ${has}`;
}

function faultOf(
  { headers, names, places, at }: Columns,
  settings: CsvSettings,
): string | undefined {
  const used = names.filter((name, index) => name !== '' && !places.ignore.includes(index));
  const twice =
    used.find((name, index) => used.indexOf(name) < index) ??
    ROLES.filter((role) => role !== 'ignore' && role !== 'metadata').flatMap((role) =>
      places[role].length > (settings.columns[role]?.length ?? 1) ? [names[at[role]]] : [],
    )[0];
  if (twice)
    return `Two columns are named ${show(twice)}. Rename or delete one, or drop both with ${columnOption('ignore', twice)}.`;
  if (at.balance >= 0 && !settings.columns.balance) {
    const [debit, credit] = ['debit', 'credit'].map((name) => headers[names.indexOf(name)]);
    if (debit && credit) {
      return `With "debit" and "credit" columns, as in an export of the ledger, "balance" is a running balance, which must not be added up. Pass ${columnOption('debit', debit)} and ${columnOption('credit', credit)}.`;
    }
    if (at.amount >= 0) {
      return `The header has both "amount" and "balance", and only one can be imported. Choose with ${columnOption('amount', 'amount')} or ${columnOption('balance', 'balance')}.`;
    }
  }
  if (at.owner_type < 0 && settings.ownerType === undefined) {
    return `The header has no column "owner_type". Add one, or pass the option ownerType, such as 'user'.`;
  }
  return undefined;
}

export function columnsOf({ row, cells }: CsvRecord, settings: CsvSettings): Columns {
  const headers = cells.slice(0, widthOf(cells)).map((cell) => cell.trim());
  const names = headers.map(columnName);
  const places = placesOf(cells, settings);
  const placed = Object.values(places).flat();
  const unexplained = names.flatMap((name, index) =>
    name && !placed.includes(index) ? [index] : [],
  );
  const kept = new Set([...unexplained, ...KEPT_ROLES.flatMap((role) => places[role])]);
  const columns: Columns = {
    headers,
    names,
    places,
    at: byRole((role) => places[role][0] ?? -1),
    figures: figuresOf(places),
    // Sorted, so that the order of the columns makes no difference to a row.
    metadata: [...kept]
      .map((index) => [names[index] ?? '', index] as const)
      .sort(([a], [b]) => compare(a, b)),
    unexplained,
  };
  const fault = whatIsMissing(cells, settings) ?? faultOf(columns, settings);
  if (fault) throw new FileProblem(fault, row);
  return columns;
}

/** For the report. */
export const describe = ({ headers, places }: Columns): ImportColumn[] =>
  headers.flatMap((header, index) => {
    const roles = ROLES.filter((role) => places[role].includes(index));
    if (roles.length === 0 && header !== '') roles.push('metadata');
    return roles.map((readAs) => ({ header, readAs }));
  });
