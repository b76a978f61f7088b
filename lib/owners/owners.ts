import type { DataSource, EntityMetadata } from 'typeorm';
import { CashflowConfigurationException, InvalidOwnerException } from '../errors';
import { unlessThrown } from '../errors/fallbacks';
import { show } from '../errors/show';
import { toOwnerId } from './key-column';
import { OwnerClass, type StoredIds } from './owner-class';
import {
  type EntityClass,
  guessRef,
  holdsKey,
  ownerTypeOf,
  shapeFromDecorators,
  shapeFromMetadata,
  tableOf,
} from './owner-shape';
import { lateRef, Ref } from './ref';

/** The arguments of `ref(Class, id)`, which each ledger resolves by its own metadata. */
interface Origin {
  readonly target: EntityClass;
  readonly id: unknown;
  /** The Ref that the decorators alone give. */
  readonly guess: Ref;
}

const origins = new WeakMap<Ref, Origin>();
const opened = new WeakMap<DataSource, Owners>();
const running = new Set<WeakRef<Owners>>();

function* runningOwners(): Generator<Owners> {
  for (const held of running) {
    const owners = held.deref();
    if (!owners || opened.get(owners.dataSource) !== owners) running.delete(held);
    else if (owners.dataSource.isInitialized) yield owners;
  }
}

/** The Ref that the running ledgers show, the guess if they disagree, or undefined if none knows it. */
function shownFor(origin: Origin): Ref | undefined {
  let shown: Ref | undefined;
  for (const owners of runningOwners()) {
    const next = owners.shownFor(origin);
    if (shown && next && !shown.equals(next)) return origin.guess;
    shown ??= next;
  }
  return shown;
}

/**
 * Names an owner without loading it: `ref(User, 42)`, `ref('user', 42)`, or for a composite key
 * `ref(Seat, { teamId: 1, userId: 42 })`. A process without the ledger knows no naming strategy, so
 * pin the type with `@CashflowOwner` if such a process makes refs, as for a queue.
 */
export function ref(type: string | EntityClass, id: string | number | bigint | object): Ref {
  if (typeof type !== 'function') return new Ref(type, toOwnerId(id, 'exact'));

  const shape = shapeFromDecorators(type);
  const guess = guessRef(shape, id);
  const origin = { target: type, id: holdsKey(shape, id) ? { ...id } : id, guess };
  // A constant is made before the boot, when the naming strategy is not known yet.
  const made = shownFor(origin) ?? lateRef(() => shownFor(origin) ?? guess);
  origins.set(made, origin);
  return made;
}

/** Turns owners into the Refs that are stored, by the metadata of one data source. */
export class Owners {
  private readonly byTable = new Map<EntityMetadata, OwnerClass>();
  /** Holds only the types that belong to exactly one table. */
  private readonly byType = new Map<string, OwnerClass>();
  private readonly checked = new WeakMap<EntityClass, OwnerClass>();

  private constructor(readonly dataSource: DataSource) {}

  static async open(dataSource: DataSource, storedIds: StoredIds): Promise<Owners> {
    const owners = new Owners(dataSource);
    await owners.load(storedIds);
    opened.set(dataSource, owners);
    running.add(new WeakRef(owners));
    return owners;
  }

  /** The owners of the ledger that booted on the data source, or before the boot those of an empty ledger. */
  static of(dataSource: DataSource): Owners {
    return opened.get(dataSource) ?? new Owners(dataSource);
  }

  resolve(owner: unknown): Ref {
    if (owner instanceof Ref) {
      const origin = origins.get(owner);
      if (!origin) return this.byType.get(owner.type)?.ofName(owner) ?? owner;
      const known = this.classOf(origin.target);
      if (known) return known.ofId(origin.id);
      // An entity of another data source. Its decorators are all that is known.
      const { type, id } = origin.guess;
      if (shapeFromDecorators(origin.target).columns.length > 0) return new Ref(type, id);
      throw new InvalidOwnerException(
        `${origin.target.name} is not an entity. Pass an entity class to ref(), or a type name.`,
      );
    }
    if (typeof owner === 'object' && owner !== null) {
      const target = (Object.getPrototypeOf(owner) as { constructor?: unknown } | null)
        ?.constructor;
      const known = typeof target === 'function' && this.classOf(target as EntityClass);
      if (known) return known.ofEntity(owner);
    }
    throw new InvalidOwnerException(
      `An owner is a saved entity of the ledger's data source, or ref(User, id) or ref('user', id); ${show(owner)} is neither.`,
    );
  }

  /** The id as the type's entity would spell it, such as `42` for `0042`. */
  usualIdOf({ type, id }: Ref): string {
    return unlessThrown(() => this.byType.get(type)?.usualId(id)) ?? id;
  }

  /** Returns undefined for a bad id. The error is thrown later, when the Ref is used. */
  shownFor({ target, id, guess }: Origin): Ref | undefined {
    return unlessThrown(() => this.classOf(target)?.shownFor(id, guess));
  }

  private async load(storedIds: StoredIds): Promise<void> {
    const entities = this.dataSource.entityMetadatas.filter(
      ({ target, primaryColumns }) => typeof target === 'function' && primaryColumns.length > 0,
    );
    const tables = [...new Set(entities.map(tableOf))];
    const types = tables.map(ownerTypeOf);
    for (const [index, table] of tables.entries()) {
      const type = types[index] as string;
      const guessedTypes = entities
        .filter((it) => tableOf(it) === table)
        .map(({ target }) => shapeFromDecorators(target as EntityClass).type)
        .filter((guessed) => !types.includes(guessed));
      const known = this.classOfTable(table);
      await known.load(new Set(guessedTypes), storedIds);
      if (types.indexOf(type) === types.lastIndexOf(type)) this.byType.set(type, known);
    }
  }

  private classOfTable(table: EntityMetadata): OwnerClass {
    const known = this.byTable.get(table) ?? new OwnerClass(shapeFromMetadata(table));
    this.byTable.set(table, known);
    return known;
  }

  private classOf(target: EntityClass): OwnerClass | undefined {
    const known = this.checked.get(target);
    if (known || !this.dataSource.hasMetadata(target)) return known;

    const metadata = this.dataSource.getMetadata(target);
    const type = ownerTypeOf(metadata);
    const twin = this.dataSource.entityMetadatas.find(
      (other) =>
        other.tablePath !== metadata.tablePath &&
        other.tableNameWithoutPrefix === type &&
        metadata.tableNameWithoutPrefix === type &&
        ownerTypeOf(other) === type,
    );
    if (twin) {
      throw new CashflowConfigurationException(
        `Tables ${metadata.tablePath} and ${twin.tablePath} would share the owner type "${type}". Give one its own with @CashflowOwner().`,
      );
    }
    this.checked.set(target, this.classOfTable(tableOf(metadata)));
    return this.checked.get(target);
  }
}
