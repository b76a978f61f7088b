import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { toNumber, toSignedUnits } from '../../money/amount';
import { Ref } from '../../owners/ref';
import type { Entry } from '../model/entry';
import { asId } from '../model/ids';
import type { DbWork, JournalReader } from '../ports/journal-store';
import {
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
import { toMetadataPath, toText } from './metadata-conditions';
import type { Answer, GroupColumn, GroupValue, Selection, Summand } from './selection';

/** Turns a comparison with one property of a result into a condition on entries. */
export type Field = (operator: Comparison, value: unknown, name: string) => Condition;

export type Fields = Readonly<Record<string, Field>>;

export function fieldCondition(
  fields: Fields,
  name: unknown,
  operands: readonly unknown[],
): Condition {
  const field = typeof name === 'string' && Object.hasOwn(fields, name) ? fields[name] : undefined;
  if (!field) {
    refuse(
      `${show(name)} is not a field. Use whereMetadata() for metadata, or one of: ${Object.keys(fields).join(', ')}.`,
    );
  }
  return field(...toOperands(name as string, operands), name as string);
}

/** Lets `= null` and `!= null` ask whether `stored` has a value. */
export function nullable(stored: EntryField, field: Field): Field {
  return (operator, value, name) =>
    value === null
      ? { test: asksEqual(operator, 'null') ? 'unset' : 'set', field: stored }
      : field(operator, value, name);
}

export function plainField(
  stored: EntryField,
  read: (value: unknown, name: string) => FieldValue,
): Field {
  return nullable(stored, (operator, value, name) => compare(stored, operator, read(value, name)));
}

export const textField = (stored: EntryField): Field =>
  plainField(stored, (value, name) => toText(name, value));

export const amountField = (stored: EntryField, decimals: number): Field =>
  plainField(stored, (value, name) => toSignedUnits(value, decimals, name));

/** Text that is not a UUID matches no id. */
export const idField = (stored: EntryField): Field =>
  nullable(stored, (operator, value, name) => {
    const [equal, id] = [asksEqual(operator, name), asId(toText(name, value))];
    if (id) return compare(stored, operator, id);
    return equal ? NOTHING : EVERYTHING;
  });

const FINER_THAN_MS = /[.,]\d{3}\d*[1-9]/;

export const timeField: Field = nullable('atMs', (operator, value, name) => {
  const atMs = toEpochMs(value, name);
  if (typeof value !== 'string' || !FINER_THAN_MS.test(value)) {
    return compare('atMs', operator, atMs);
  }
  // The time lies between this millisecond and the next, where no entry can be.
  if (operator === '=') return NOTHING;
  if (operator === '!=') return EVERYTHING;
  return compare('atMs', operator.startsWith('<') ? '<=' : '>', atMs);
});

/** What one property of a result is grouped by, and how its value is read from those columns. */
export interface Group {
  readonly columns: readonly GroupColumn[];
  read(values: readonly GroupValue[]): unknown;
}

type Groups = Readonly<Record<string, Group>>;

const METADATA = 'metadata.';

export const fieldGroup = (field: EntryField, read = (text: string): unknown => text): Group => ({
  columns: [field],
  read: ([text]) => (typeof text === 'string' ? read(text) : null),
});

export const amountGroup = (field: EntryField, decimals: number): Group =>
  fieldGroup(field, (text) => toNumber(BigInt(text), decimals));

export const timeGroup = fieldGroup('atMs', (text) => new Date(Number(text)));

export const ownerGroup: Group = { columns: ['owner'], read: ([owner]) => owner };

/** A `Ref`. If the type's column is null, the value is the plain name in the id's column, or null. */
export const refGroup = (type: EntryField, id: EntryField): Group => ({
  columns: [type, id],
  read: ([type, id]) => (typeof type === 'string' ? new Ref(type, id as string) : id),
});

export function groupNamed(groups: Groups, name: unknown): Group {
  if (typeof name === 'string' && name.startsWith(METADATA)) {
    return {
      columns: [toMetadataPath(name.slice(METADATA.length))],
      read: ([json]) => (typeof json === 'string' ? (JSON.parse(json) as unknown) : null),
    };
  }
  if (typeof name === 'string' && Object.hasOwn(groups, name)) return groups[name] as Group;
  return refuse(
    `Totals cannot be grouped by ${show(name)}. Use a path such as "metadata.model", or one of: ${Object.keys(groups).join(', ')}.`,
  );
}

/** What a service tells a query about one account, or about all owners. */
export interface EntrySource<Item> {
  readonly account: Selection['account'];
  /** The wallet's name for telemetry. It is set only for a wallet in the module's options. */
  readonly wallet?: string;
  readonly withHidden?: boolean;
  readonly fields: Fields;
  readonly groups?: Groups;
  /** What `totals()` always groups by, in addition to its `by` option. */
  readonly alwaysBy?: readonly string[];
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
