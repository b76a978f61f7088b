import { isDeepStrictEqual } from 'node:util';
import { unlessThrown } from '../errors/fallbacks';
import {
  asColumnSpelling,
  columnSpelling,
  isPropertySpelling,
  type KeyColumn,
  propertySpelling,
  toOwnerId,
} from './key-column';
import { joinParts } from './owner-shape';

/** The account id that is chosen for a key, among its spellings. */
export interface ChosenId {
  readonly id: string;
  /** Every id that may be stored for the same key, the call's own first. */
  readonly spellings: readonly string[];
  /** The call's own spelling of this key may be the column's spelling of another. */
  readonly isAmbiguous: boolean;
}

const INTEGER = /^-?\d+$/;

export const only = (id: string, isAmbiguous = false): ChosenId => ({
  id,
  spellings: [id],
  isAmbiguous,
});

/**
 * A key with a transformer has two spellings, the property's and the column's. The first release
 * stored an entity under the column's, and `ref(User, id)` under the property's. Now each call
 * keeps the account that its own spelling has, or else takes the other's, and a new owner gets
 * one spelling from every call. That is the column's, with binary data in hex, unless all accounts
 * of the type already have the property's.
 *
 * Where a property's value could be the column's too, as when a transformer takes a prefix off,
 * `ref('user', id)` reads it as the column's, and an entity never takes an account of that spelling.
 */
export class KeySpellings {
  private stored: ReadonlySet<string> | undefined;
  private prefersProperty = false;

  constructor(private readonly columns: readonly KeyColumn[]) {}

  /**
   * Whether the choice depends on which accounts exist. It never does for an integer column, where
   * the two spellings agree, or are ambiguous, or one of them was never accepted.
   */
  get dependsOnAccounts(): boolean {
    return this.columns.some(({ transformers, kind }) => transformers.length && kind !== 'integer');
  }

  /** Whether a call with this spelling always gets this id, whichever accounts exist. */
  isSettled(id: string): boolean {
    return this.everyPart(id, (column, text) => {
      if (!asColumnSpelling(column, text)) return false;
      return !isPropertySpelling(column, text) || columnSpelling(column, text) === text;
    });
  }

  /** @param ids The ids of the accounts that exist, or an empty set if `isSettled` holds for all of them. */
  remember(ids: ReadonlySet<string>): void {
    this.stored = ids;
    // If all accounts have the property's spelling, new ones get it too, so that the application's own
    // reports go on finding them.
    this.prefersProperty =
      this.columns.length === 1 &&
      some(ids, (id) => this.everyPart(id, isPropertySpelling)) &&
      !some(ids, (id) => this.everyPart(id, asColumnSpelling));
  }

  has(id: string): boolean {
    return this.stored?.has(id) ?? false;
  }

  /** For an entity, or an object that holds each key property. */
  ofValues(values: readonly unknown[], own?: string): ChosenId {
    const { columns } = this;
    const inColumn = columns.map((column, index) => columnSpelling(column, values[index]));
    const inProperty = columns.map((column, index) => propertySpelling(column, values[index]));
    const columnId = joinParts(inColumn);
    if (own === undefined && isDeepStrictEqual(inColumn, inProperty)) return only(columnId);
    if (columns.some((column, at) => overlaps(column, inProperty[at], inColumn[at]))) {
      return only(own ?? columnId, true);
    }

    const spelt = inProperty.every((part) => part !== undefined) && joinParts(inProperty);
    // If the property's spelling is also a valid column's spelling, it may name the account of another
    // key, so it is not used.
    const propertyId = spelt && !this.everyPart(spelt, asColumnSpelling) ? spelt : columnId;
    const spellings = [...new Set([own ?? columnId, columnId, propertyId])];
    const newId = this.prefersProperty ? propertyId : columnId;
    return { id: spellings.find((it) => this.has(it)) ?? newId, spellings, isAmbiguous: false };
  }

  /** For `ref(User, id)`. The id may also be the column's value, or that of a result's owner. */
  ofValue(value: unknown): ChosenId {
    const [column] = this.columns as [KeyColumn];
    const own = unlessThrown(() => toOwnerId(value, column.kind));
    if (own === undefined) return this.ofValues([value]);
    if (column.kind === 'integer') {
      const isProperty = propertySpelling(column, value) === own;
      return only(own, isProperty && columnSpelling(column, value) !== own);
    }
    const inColumn = propertySpelling(column, value) !== own && asColumnSpelling(column, own);
    return unlessThrown(() => this.ofValues([inColumn ? inColumn.value : value], own)) ?? only(own);
  }

  /** For `ref('user', id)`, whose id may be any text. The id is kept as it is unless it spells a key. */
  ofText(id: string): ChosenId {
    const parts = this.stored && this.partsOf(id);
    const values = parts?.map((text, index) => {
      const column = this.columns[index] as KeyColumn;
      return (
        asColumnSpelling(column, text) ?? (isPropertySpelling(column, text) && { value: text })
      );
    });
    if (!values?.every((it) => it !== false)) return only(id);
    return this.ofValues(
      values.map(({ value }) => value),
      id,
    );
  }

  private partsOf(id: string): string[] | undefined {
    const { length } = this.columns;
    const parts = length === 1 ? [id] : unlessThrown((): unknown => JSON.parse(id));
    const fits = Array.isArray(parts) && parts.length === length;
    return fits && parts.every((it) => typeof it === 'string') && joinParts(parts) === id
      ? parts
      : undefined;
  }

  private everyPart(id: string, test: (column: KeyColumn, text: string) => unknown): boolean {
    return (
      this.partsOf(id)?.every((text, at) => test(this.columns[at] as KeyColumn, text)) ?? false
    );
  }
}

/**
 * Whether one key's spelling can be another's. If a transformer adds 1,000, the account 1001 may
 * belong to the key 1 or to the key 1001.
 */
function overlaps(column: KeyColumn, inProperty = '', inColumn = ''): boolean {
  if (inProperty === inColumn || !INTEGER.test(inProperty) || !INTEGER.test(inColumn)) return false;
  return column.kind === 'integer' || asColumnSpelling(column, inProperty) !== undefined;
}

function some(ids: Iterable<string>, test: (id: string) => boolean): boolean {
  for (const id of ids) if (test(id)) return true;
  return false;
}
