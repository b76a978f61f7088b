import { DefaultNamingStrategy, type EntityMetadata, getMetadataArgsStorage } from 'typeorm';
import { InvalidOwnerException } from '../errors';
import { hasFields } from '../errors/arguments';
import { type KeyKind, keyKindOf, toOwnerId } from './owner-id';
import { Ref } from './ref';
import { toName } from '../input/text';

/** Any class, abstract or not, whatever its constructor takes. */
export type EntityClass = abstract new (...args: never[]) => object;

interface KeyColumn {
  property: string;
  kind: KeyKind;
  read(entity: object): unknown;
}

/** What turns an entity of one class into a Ref. */
export interface OwnerShape {
  type: string;
  columns: KeyColumn[];
}

const pinnedTypes = new WeakMap<object, string>();

/** Fixes the owner type of an entity, so that renaming its table does not orphan its accounts. */
export function CashflowOwner(type: string): ClassDecorator {
  const name = toName(type, "owner's type", InvalidOwnerException);
  return (target) => void pinnedTypes.set(target, name);
}

const byProperty = (a: KeyColumn, b: KeyColumn): number => (a.property < b.property ? -1 : 1);

/** Classes that share a table share a type. A subclass with its own table inherits no pin. */
export function ownerTypeOf(metadata: EntityMetadata): string {
  const root = metadata.tableType === 'entity-child' ? metadata.parentEntityMetadata : metadata;
  const pins = [root, ...root.childEntityMetadatas].map(({ target }) =>
    typeof target === 'function' ? pinnedTypes.get(target) : undefined,
  );
  return pins.find((pin) => pin !== undefined) ?? root.tableNameWithoutPrefix;
}

export function shapeFromMetadata(metadata: EntityMetadata): OwnerShape {
  const columns = metadata.primaryColumns.map((column) => ({
    property: column.propertyPath,
    kind: keyKindOf(column.type, column.generationStrategy),
    read: (entity: object): unknown => column.getEntityValue(entity, true),
  }));
  return { type: ownerTypeOf(metadata), columns: columns.sort(byProperty) };
}

/** What the decorators alone tell. `ref()` has no data source, and so no naming strategy. */
export function shapeFromDecorators(target: EntityClass): OwnerShape {
  const storage = getMetadataArgsStorage();
  const lineage: EntityClass[] = [];
  for (let it = target; it.prototype; it = Object.getPrototypeOf(it) as EntityClass)
    lineage.push(it);

  const table = lineage
    .flatMap((it) => storage.filterTables(it))
    .find(({ type }) => type !== 'entity-child');
  const root = (table?.target ?? target) as EntityClass;
  const columns = storage
    .filterColumns(lineage)
    .filter(({ options }) => options.primary)
    .map(({ target: declaredOn, propertyName, options }) => ({
      property: propertyName,
      kind: keyKindOf(options.type, storage.findGenerated(declaredOn, propertyName)?.strategy),
      read: (entity: object): unknown => (entity as Record<string, unknown>)[propertyName],
    }));
  const pin = pinnedTypes.get(root) ?? pinnedTypes.get(target);
  const type = pin ?? new DefaultNamingStrategy().tableName(root.name, table?.name);
  return { type, columns: columns.sort(byProperty) };
}

/** A composite id is a JSON array of its parts, in the order of their property names. */
function refFromParts({ type, columns }: OwnerShape, parts: unknown[]): Ref {
  const ids = parts.map((part, index) => toOwnerId(part, columns[index]?.kind ?? 'exact'));
  return new Ref(type, ids.length > 1 ? JSON.stringify(ids) : (ids[0] ?? ''));
}

export function refOfEntity(shape: OwnerShape, entity: object): Ref {
  return refFromParts(
    shape,
    shape.columns.map((column) => column.read(entity)),
  );
}

/** `id` is the key's value, or an object that holds each key property. */
export function refOfId(shape: OwnerShape, id: unknown): Ref {
  if (hasFields(id)) {
    // The decorators do not show the key of an EntitySchema class.
    const fields = Object.entries(id).sort(([a], [b]) => (a < b ? -1 : 1));
    if (shape.columns.length === 0)
      return refFromParts(
        shape,
        fields.map(([, value]) => value),
      );
    return refOfEntity(shape, id);
  }
  if (shape.columns.length <= 1) return refFromParts(shape, [id]);
  const properties = shape.columns.map(({ property }) => property).join(', ');
  throw new InvalidOwnerException(
    `"${shape.type}" has a composite key. Pass { ${properties} } as its id.`,
  );
}
