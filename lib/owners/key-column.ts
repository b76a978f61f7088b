import type { ValueTransformer } from 'typeorm';
import { type KeyKind, toOwnerId } from './owner-id';

/** One column of an entity's primary key. */
export interface KeyColumn {
  property: string;
  kind: KeyKind;
  isBinary: boolean;
  /** In the order in which they apply on the way to the database. */
  transformers: readonly ValueTransformer[];
  /** The property's value, before any transformer. */
  read(entity: object): unknown;
}

export const isBinaryType = (type: unknown): boolean =>
  type === Buffer || (typeof type === 'string' && /binary|blob|bytea/.test(type));

/** Undefined where a transformer, or the column's type, does not take the value. */
export function unlessRefused<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

export const toColumnValue = ({ transformers }: KeyColumn, value: unknown): unknown =>
  transformers.reduce((it, transformer): unknown => transformer.to(it), value);

export const toPropertyValue = ({ transformers }: KeyColumn, value: unknown): unknown =>
  transformers.reduceRight((it, transformer): unknown => transformer.from(it), value);

/** Spells a property's value as the column holds it. */
export const columnSpelling = (column: KeyColumn, value: unknown): string =>
  toOwnerId(toColumnValue(column, value), column.kind);

/** Spells a property's value as it would be after a save and a load. */
export const propertySpelling = (column: KeyColumn, value: unknown): string | undefined =>
  unlessRefused(() =>
    toOwnerId(toPropertyValue(column, toColumnValue(column, value)), column.kind),
  );

/** If the text spells something that the column can hold, the property's value for that. */
export function asColumnSpelling(column: KeyColumn, text: string): { value: unknown } | undefined {
  return unlessRefused(() => {
    const value = toPropertyValue(column, column.isBinary ? Buffer.from(text, 'hex') : text);
    return columnSpelling(column, value) === text ? { value } : undefined;
  });
}

export const isPropertySpelling = (column: KeyColumn, text: string): boolean =>
  propertySpelling(column, text) === text;
