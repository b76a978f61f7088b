import { AfterLoad, Column, type ColumnOptions, ViewEntity } from 'typeorm';
import { parseMetadata } from '../input/metadata';
import { Ref } from '../owners/ref';

// Decorators that map a result class onto its view, so that TypeORM loads what a service returns.

const READERS = {
  text: { type: String },
  id: { type: 'uuid', primary: true },
  time: { type: Date },
  // Drivers return a DECIMAL or BIGINT as text, and JSON as text or parsed.
  number: {
    type: 'decimal',
    transformer: {
      to: (value: unknown) => value,
      from: (value: unknown) => (value === null ? null : Number(value)),
    },
  },
  metadata: {
    type: 'text',
    transformer: {
      to: (value: unknown) => value,
      from: (value: string | object | null) =>
        typeof value === 'object' && value !== null ? value : parseMetadata(value),
    },
  },
} satisfies Record<string, ColumnOptions>;

type Loaded = Record<string, unknown>;

/** The ledger makes the view itself, so the host's `synchronize` and migrations must skip it. */
export const LedgerView =
  (name?: string): ClassDecorator =>
  (target) => {
    ViewEntity({ name, synchronize: false })(target);
    // `seq` is only for ORDER BY, since entries can share a time.
    ViewField('seq', 'number', { select: false })(target.prototype as object, 'seq');
  };

export function ViewField(
  name: string,
  kind: keyof typeof READERS = 'text',
  options: ColumnOptions = {},
): PropertyDecorator {
  return Column({ name, ...READERS[kind], ...options });
}

/** The names of the properties that have `@ViewRef`, and of those that have `@ViewNameOrRef`. */
export const REF_PROPERTIES = new Set<string>();
export const NAME_OR_REF_PROPERTIES = new Set<string>();

const hooks = new Set<string>();

/** Turns the columns that make up a `Ref` into one. It does no harm to run it twice. */
export function finishLoading(entity: object): void {
  for (const hook of hooks) (entity as Record<string, (() => void) | undefined>)[hook]?.();
}

/** The hook is kept off the class's type, so that a plain object can still stand in for a result. */
function afterLoad(prototype: object, property: string, finish: (entity: Loaded) => void): void {
  const hook = `${property}Loaded`;
  Object.defineProperty(prototype, hook, {
    value(this: Loaded): void {
      finish(this);
    },
  });
  hooks.add(hook);
  AfterLoad()(prototype, hook);
}

/** A `Ref` in the columns `<property>_type` and `<property>_id`. Queries say `owner.id`. */
export const ViewRef =
  () =>
  (prototype: object, property: string): void => {
    REF_PROPERTIES.add(property);
    class RefColumns {}
    ViewField(`${property}_type`)(RefColumns.prototype, 'type');
    ViewField(`${property}_id`)(RefColumns.prototype, 'id');
    Column(() => RefColumns, { prefix: false })(prototype, property);

    afterLoad(prototype, property, (entity) => {
      // A query may have selected neither column, or just one.
      const { type, id } = (entity[property] ?? {}) as { type?: string | null; id?: string | null };
      if (type && id) entity[property] = new Ref(type, id);
      else if (type === null || id === null) entity[property] = null;
    });
  };

/** A name in the column `name`, which is an owner's id if the column `<name>_type` is set. */
export const ViewNameOrRef =
  (name: string) =>
  (prototype: object, property: string): void => {
    NAME_OR_REF_PROPERTIES.add(property);
    const typeProperty = `${property}Type`;
    ViewField(name)(prototype, property);
    ViewField(`${name}_type`)(prototype, typeProperty);

    afterLoad(prototype, property, (entity) => {
      const [type, id] = [entity[typeProperty], entity[property]];
      if (typeof id !== 'string') return;
      if (typeof type === 'string') entity[property] = new Ref(type, id);
      delete entity[typeProperty];
    });
  };
