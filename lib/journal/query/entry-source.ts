import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { toNumber, toSignedUnits } from '../../money/amount';
import type { Owners } from '../../owners/owners';
import { Ref } from '../../owners/ref';
import type { Entry } from '../model/entry';
import { asId } from '../model/ids';
import type { DbWork, JournalReader } from '../ports/journal-store';
import {
  all,
  any,
  anyAsLists,
  asksEqual,
  compare,
  type Comparison,
  type Condition,
  type EntryField,
  EVERYTHING,
  type FieldValue,
  NOTHING,
  refuse,
  toOperands,
} from './condition';
import { toList, toMetadataPath, toText } from './metadata-conditions';
import type { Answer, GroupColumn, GroupValue, Selection, Summand } from './selection';

/** Turns a comparison with a value into a condition on entries. */
export type Where = (operator: Comparison, value: unknown, name: string) => Condition;

/** The columns to group by, and how a result's value is read from them. */
export interface Group {
  readonly columns: readonly GroupColumn[];
  read(values: readonly GroupValue[]): unknown;
}

/** One property of a result, which `where` can compare and `totals` can group by. */
export interface Field extends Group {
  readonly where?: Where;
}

export type Fields = Readonly<Record<string, Field>>;

const METADATA = 'metadata.';
const FINER_THAN_MS = /[.,]\d{3}\d*[1-9]/;

const fieldNamed = (fields: Fields, name: unknown): Field | undefined =>
  typeof name === 'string' && Object.hasOwn(fields, name) ? fields[name] : undefined;

function whereOf(fields: Fields, name: unknown): Where {
  const where = fieldNamed(fields, name)?.where;
  if (where) return where;
  const names = Object.keys(fields).filter((it) => fields[it]?.where);
  return refuse(
    `${show(name)} is not a field. Use whereMetadata() for metadata, or one of: ${names.join(', ')}.`,
  );
}

export function fieldCondition(
  fields: Fields,
  name: unknown,
  operands: readonly unknown[],
): Condition {
  return whereOf(fields, name)(...toOperands(name as string, operands), name as string);
}

/** Each value means what it means to `where`. */
export function fieldAmong(fields: Fields, name: string, values: unknown): Condition {
  whereOf(fields, name);
  return anyAsLists(toList(name, values).map((it) => fieldCondition(fields, name, [it])));
}

export function groupNamed(fields: Fields, name: unknown): Group {
  if (typeof name === 'string' && name.startsWith(METADATA)) {
    return {
      columns: [toMetadataPath(name.slice(METADATA.length))],
      read: ([json]) => (typeof json === 'string' ? (JSON.parse(json) as unknown) : null),
    };
  }
  const field = fieldNamed(fields, name);
  if (field) return field;
  return refuse(
    `Totals cannot be grouped by ${show(name)}. Use a path such as "metadata.model", or one of: ${Object.keys(fields).join(', ')}.`,
  );
}

/** Lets `= null` and `!= null` ask whether `stored` has a value. */
export function nullable(stored: EntryField, where: Where): Where {
  return (operator, value, name) =>
    value === null
      ? { test: asksEqual(operator, 'null') ? 'unset' : 'set', field: stored }
      : where(operator, value, name);
}

/** @param toStored Checks a value that the caller compares with. */
export function plainField(
  stored: EntryField,
  toStored: (value: unknown, name: string) => FieldValue,
  fromStored = (text: string): unknown => text,
): Field {
  return {
    where: nullable(stored, (operator, it, name) => compare(stored, operator, toStored(it, name))),
    columns: [stored],
    read: ([text]) => (typeof text === 'string' ? fromStored(text) : null),
  };
}

export const textField = (stored: EntryField): Field =>
  plainField(stored, (value, name) => toText(name, value));

export const amountField = (stored: EntryField, decimals: number): Field =>
  plainField(
    stored,
    (value, name) => toSignedUnits(value, decimals, name),
    (text) => toNumber(BigInt(text), decimals),
  );

/** Text that is not a UUID matches no id. */
export const idField = (stored: EntryField): Field => ({
  ...textField(stored),
  where: nullable(stored, (operator, value, name) => {
    const [equal, id] = [asksEqual(operator, name), asId(toText(name, value))];
    if (id) return compare(stored, operator, id);
    return equal ? NOTHING : EVERYTHING;
  }),
});

const instantField = (stored: EntryField): Field => ({
  where: nullable('atMs', (operator, value, name) => {
    const atMs = toEpochMs(value, name);
    if (typeof value !== 'string' || !FINER_THAN_MS.test(value)) {
      return compare(stored, operator, atMs);
    }
    // The time lies between this millisecond and the next, where no entry can be.
    if (operator === '=') return NOTHING;
    if (operator === '!=') return EVERYTHING;
    return compare(stored, operator.startsWith('<') ? '<=' : '>', atMs);
  }),
  columns: [stored],
  read: ([text]) => new Date(Number(text)),
});

export const timeField = instantField('atMs');
export const effectiveTimeField = instantField('effectiveAtMs');

/** A query of one owner takes the place of a comparison. */
export const ownerField: Field = { columns: ['owner'], read: ([owner]) => owner };

/** A `Ref`. If the type's column is null, the value is the plain name in the id's column, or null. */
export const refField = (type: EntryField, id: EntryField, where: Where): Field => ({
  where,
  columns: [type, id],
  read: ([type, id]) => (typeof type === 'string' ? new Ref(type, id as string) : id),
});

/** An owner or null. A book account has an id's column but no type, and counts as null. */
export function ownerRefField(owners: Owners, type: EntryField, id: EntryField): Field {
  const where = nullable(type, (operator, value, name) => {
    const [equal, owner] = [asksEqual(operator, name), owners.resolve(value)];
    const parts = [compare(type, operator, owner.type), compare(id, operator, owner.id)];
    return equal ? all(...parts) : any({ test: 'unset', field: type }, ...parts);
  });
  const field = refField(type, id, where);
  return { ...field, read: (values) => values[0] && field.read(values) };
}

/** What a service tells a query about one account, or about all owners. */
export interface EntrySource<Item> {
  readonly account: Selection['account'];
  /** The wallet's name for telemetry. It is set only for a wallet in the module's options. */
  readonly wallet?: string;
  readonly withHidden?: boolean;
  readonly fields: Fields;
  /** What `totals()` always groups by, in addition to its `by` option. */
  readonly alwaysBy?: readonly string[];
  /** Whether its entries can be backdated, so that the periods of `totals()` go by effective dates. */
  readonly hasEffectiveDates?: boolean;
  /** What `sum()` can add, by the name of the result's property. */
  readonly summands: Readonly<Record<string, Summand>>;
  /** The decimals of the amounts that results show. */
  readonly decimals: number;
  toItem(entry: Entry): Item;
  /** It may run the work again, after writing what the first answer shows to be due. */
  read<Result extends Answer>(
    work: (reader: JournalReader) => DbWork<Result>,
    selection: Selection,
  ): Promise<Result>;
}
