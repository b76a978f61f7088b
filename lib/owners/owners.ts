import type { DataSource } from 'typeorm';
import { CashflowConfigurationException, InvalidOwnerException } from '../errors';
import { hasFields } from '../errors/arguments';
import { show } from '../errors/show';
import { toOwnerId } from './owner-id';
import {
  type EntityClass,
  type OwnerShape,
  ownerTypeOf,
  refOfEntity,
  refOfId,
  shapeFromDecorators,
  shapeFromMetadata,
} from './owner-shape';
import { Ref } from './ref';

const origins = new WeakMap<Ref, { target: EntityClass; id: unknown }>();
const decoratedShapes = new WeakMap<EntityClass, OwnerShape>();

/**
 * Names an owner without loading it: `ref(User, 42)`, `ref('user', 42)`, or for a composite key
 * `ref(Seat, { teamId: 1, userId: 42 })`.
 */
export function ref(type: string | EntityClass, id: string | number | bigint | object): Ref {
  if (typeof type !== 'function') return new Ref(type, toOwnerId(id, 'exact'));

  const shape = decoratedShapes.get(type) ?? shapeFromDecorators(type);
  decoratedShapes.set(type, shape);
  const made = refOfId(shape, id);
  origins.set(made, { target: type, id: hasFields(id) ? { ...id } : id });
  return made;
}

/** Turns owners into the Refs that are stored, by the metadata of one data source. */
export class Owners {
  private readonly shapes = new WeakMap<EntityClass, OwnerShape>();

  constructor(private readonly dataSource: DataSource) {}

  resolve(owner: unknown): Ref {
    if (owner instanceof Ref) {
      const origin = origins.get(owner);
      if (!origin) return owner;
      const shape = this.shapeOf(origin.target);
      if (shape) return refOfId(shape, origin.id);
      // An entity of another data source. Its decorators are all that is known.
      if (decoratedShapes.get(origin.target)?.columns.length) return owner;
      throw new InvalidOwnerException(
        `${origin.target.name} is not an entity. Pass an entity class to ref(), or a type name.`,
      );
    }
    if (typeof owner === 'object' && owner !== null) {
      const target = (Object.getPrototypeOf(owner) as { constructor?: unknown } | null)
        ?.constructor;
      const shape = typeof target === 'function' && this.shapeOf(target as EntityClass);
      if (shape) return refOfEntity(shape, owner);
    }
    throw new InvalidOwnerException(
      `An owner is a saved entity of the ledger's data source, or ref(User, id) or ref('user', id); ${show(owner)} is neither.`,
    );
  }

  private shapeOf(target: EntityClass): OwnerShape | undefined {
    const known = this.shapes.get(target);
    if (known || !this.dataSource.hasMetadata(target)) return known;

    const metadata = this.dataSource.getMetadata(target);
    const shape = shapeFromMetadata(metadata);
    const twin = this.dataSource.entityMetadatas.find(
      (other) =>
        other.tablePath !== metadata.tablePath &&
        other.tableNameWithoutPrefix === shape.type &&
        metadata.tableNameWithoutPrefix === shape.type &&
        ownerTypeOf(other) === shape.type,
    );
    if (twin) {
      throw new CashflowConfigurationException(
        `Tables ${metadata.tablePath} and ${twin.tablePath} would share the owner type "${shape.type}". Give one its own with @CashflowOwner().`,
      );
    }
    this.shapes.set(target, shape);
    return shape;
  }
}
