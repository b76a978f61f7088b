import { show } from '../../errors/show';
import { toNumber } from '../../money/amount';
import { Ref } from '../../owners/ref';
import type { EntryField } from './condition';
import { toMetadataPath } from './metadata-conditions';
import { refuse } from './operands';
import type { GroupColumn, GroupValue } from './selection';

/** What one property of a result is grouped by, and how its value is read from those columns. */
export interface Group {
  readonly columns: readonly GroupColumn[];
  read(values: readonly GroupValue[]): unknown;
}

export type Groups = Readonly<Record<string, Group>>;

const METADATA = 'metadata.';

export const fieldGroup = (field: EntryField, read = (text: string): unknown => text): Group => ({
  columns: [field],
  read: ([text]) => (typeof text === 'string' ? read(text) : null),
});

export const amountGroup = (field: EntryField, decimals: number): Group =>
  fieldGroup(field, (text) => toNumber(BigInt(text), decimals));

export const timeGroup = fieldGroup('atMs', (text) => new Date(Number(text)));

export const ownerGroup: Group = { columns: ['owner'], read: ([owner]) => owner };

/** Without a type, it is the name in the id's column, if there is one. */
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
