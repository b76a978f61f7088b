import { show } from '../../errors/show';
import { toSignedUnits } from '../../money/amount';
import { asId } from '../model/ids';
import { toEpochMs } from '../../input/instant';
import {
  type Comparison,
  compare,
  type Condition,
  type EntryField,
  EVERYTHING,
  type FieldValue,
  NOTHING,
} from './condition';
import { toText } from './metadata-conditions';
import { asksEqual, refuse, toOperands } from './operands';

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

/** Text that is not a UUID is the id of nothing. */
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
