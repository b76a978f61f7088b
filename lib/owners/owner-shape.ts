import { DefaultNamingStrategy, type EntityMetadata, getMetadataArgsStorage } from 'typeorm';
import { InvalidOwnerException } from '../errors';
import { hasFields } from '../errors/arguments';
import { unlessThrown } from '../errors/fallbacks';
import { compare } from '../input/compare';
import { toName } from '../input/text';
import { isBinaryType, type KeyColumn, keyKindOf, toColumnValue, toOwnerId } from './key-column';
import { Ref } from './ref';

/** Any class, abstract or not, whatever its constructor takes. */
export type EntityClass = abstract new (...args: never[]) => object;

/** The owner type and the key columns of an entity class, from which its Refs are made. */
export interface OwnerShape {
  type: string;
  columns: KeyColumn[];
}

const pinnedTypes = new WeakMap<object, string>();
const decoratedShapes = new WeakMap<EntityClass, OwnerShape>();

/** Fixes the owner type of an entity, so that renaming its table does not orphan its accounts. */
export function CashflowOwner(type: string): ClassDecorator {
  const name = toName(type, "owner's type", InvalidOwnerException);
  return (target) => void pinnedTypes.set(target, name);
}

const byProperty = (a: KeyColumn, b: KeyColumn): number => compare(a.property, b.property);

/** The entity that the table belongs to. */
export const tableOf = (metadata: EntityMetadata): EntityMetadata =>
  metadata.tableType === 'entity-child' ? metadata.parentEntityMetadata : metadata;

/** Classes that share a table share a type. A subclass with its own table inherits no pin. */
export function ownerTypeOf(metadata: EntityMetadata): string {
  const root = tableOf(metadata);
  const pins = [root, ...root.childEntityMetadatas].map(({ target }) =>
    typeof target === 'function' ? pinnedTypes.get(target) : undefined,
  );
  return pins.find((pin) => pin !== undefined) ?? root.tableNameWithoutPrefix;
}

export function shapeFromMetadata(metadata: EntityMetadata): OwnerShape {
  const columns = metadata.primaryColumns.map((column) => ({
    property: column.propertyPath,
    kind: keyKindOf(column.type, column.generationStrategy),
    isBinary: isBinaryType(column.type),
    transformers: [column.transformer ?? []].flat(),
    read: (entity: object): unknown => column.getEntityValue(entity),
  }));
  return { type: ownerTypeOf(metadata), columns: columns.sort(byProperty) };
}

/** The shape that the decorators alone give, assuming the default naming strategy. */
export function shapeFromDecorators(target: EntityClass): OwnerShape {
  const shape = decoratedShapes.get(target) ?? readDecorators(target);
  decoratedShapes.set(target, shape);
  return shape;
}

function readDecorators(target: EntityClass): OwnerShape {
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
      isBinary: isBinaryType(options.type),
      transformers: [options.transformer ?? []].flat(),
      read: (entity: object): unknown => (entity as Record<string, unknown>)[propertyName],
    }));
  const pin = pinnedTypes.get(root) ?? pinnedTypes.get(target);
  const type = pin ?? new DefaultNamingStrategy().tableName(root.name, table?.name);
  return { type, columns: columns.sort(byProperty) };
}

/** A composite id is a JSON array of its parts, in the order of their property names. */
export const joinParts = (ids: readonly string[]): string =>
  ids.length > 1 ? JSON.stringify(ids) : (ids[0] ?? '');

export const keyValuesOf = ({ columns }: OwnerShape, entity: object): unknown[] =>
  columns.map((column) => column.read(entity));

function refFromParts({ type, columns }: OwnerShape, parts: unknown[]): Ref {
  const ids = parts.map((part, index) => toOwnerId(part, columns[index]?.kind ?? 'exact'));
  return new Ref(type, joinParts(ids));
}

/** The Ref of an entity's key properties as they are, without their transformers. */
export function refOfEntity(shape: OwnerShape, entity: object): Ref {
  return refFromParts(shape, keyValuesOf(shape, entity));
}

/** `id` is the key's value, or an object that holds each key property. */
export function refOfId(shape: OwnerShape, id: unknown): Ref {
  if (hasFields(id)) {
    if (shape.columns.length > 0) return refOfEntity(shape, id);
    // The decorators do not show the key of an EntitySchema class.
    const fields = Object.entries(id).sort(([a], [b]) => compare(a, b));
    const values = fields.map(([, value]) => value);
    return refFromParts(shape, values);
  }
  if (shape.columns.length <= 1) return refFromParts(shape, [id]);
  const properties = shape.columns.map(({ property }) => property).join(', ');
  throw new InvalidOwnerException(
    `"${shape.type}" has a composite key. Pass { ${properties} } as its id.`,
  );
}

/** Whether `id` holds the key's properties. With a transformer, an object may be the key itself. */
export function holdsKey({ columns }: OwnerShape, id: unknown): id is Record<string, unknown> {
  if (!hasFields(id)) return false;
  const [column] = columns;
  return columns.length !== 1 || !column?.transformers.length || column.read(id) !== undefined;
}

/**
 * A Ref made without the ledger. It has the property's spelling, or the column's if the value only
 * becomes an id through its transformer.
 */
export function guessRef(shape: OwnerShape, id: unknown): Ref {
  const { columns } = shape;
  const transformed = (): Ref => {
    const values = holdsKey(shape, id) ? keyValuesOf(shape, id) : [id];
    const parts = columns.map((column, index) => toColumnValue(column, values[index]));
    return refFromParts(shape, parts);
  };
  try {
    return refOfId(shape, id);
  } catch (error) {
    const mayTransform =
      id !== undefined && id !== null && columns.some((it) => it.transformers.length > 0);
    const guess = mayTransform ? unlessThrown(transformed) : undefined;
    if (guess) return guess;
    throw error;
  }
}
