import {
  type EntityMetadata,
  type FindOperator,
  In,
  InstanceChecker,
  IsNull,
  type ObjectLiteral,
  SelectQueryBuilder,
} from 'typeorm';
import { InvalidQueryException } from '../../errors';
import { show } from '../../errors/show';
import { NAME_OR_REF_PROPERTIES, REF_PROPERTIES } from '../../journal/view-entity';
import { spellingsOf } from '../../owners/owner-class';
import type { Owners } from '../../owners/owners';

// TypeORM makes a condition of each key that it finds in the value of an embedded property. A
// number, an empty object or an undefined id has none, and would match every owner's entries.

type RefCondition = Partial<Record<'type' | 'id', unknown>>;

const isOperator = (value: unknown): value is FindOperator<unknown> =>
  InstanceChecker.isFindOperator(value);

const isObject = (value: unknown): value is ObjectLiteral =>
  typeof value === 'object' && value !== null;

/** Checks the length of the prototype chain, since `Object` may belong to another realm. */
function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function refuse(property: string, value: unknown): never {
  throw new InvalidQueryException(
    `A condition on ${property} takes an entity, a ref() or { type, id }, not ${show(value)}. To match every entry, leave it out.`,
  );
}

/** MariaDB would compare a number with what each id starts with, so that 0 matches all text. */
function toTextCondition(property: string, value: unknown): unknown {
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (value === null) return IsNull();
  if (!isOperator(value)) {
    throw new InvalidQueryException(
      `A condition on ${property} takes text, a number or a find operator, not ${show(value)}. To match every entry, leave it out.`,
    );
  }
  if (['isNull', 'raw'].includes(value.type)) return value;
  const operand = value.child ?? value.value;
  const checked = Array.isArray(operand)
    ? operand.map((it: unknown) => (it === null ? it : toTextCondition(property, it)))
    : operand === null
      ? null
      : toTextCondition(property, operand);
  // A copy, since the caller may use the operator again.
  return Object.assign(Object.create(Object.getPrototypeOf(value) as object) as object, value, {
    _value: checked,
  });
}

const asksForNull = ({ type, child }: FindOperator<unknown>): boolean =>
  type === 'isNull' || (type === 'not' && child !== undefined && asksForNull(child));

function toRefCondition(property: string, value: unknown, owners: Owners): RefCondition {
  if (value === null) return { id: IsNull() };
  if (isOperator(value)) {
    if (value.type === 'equal') return toRefCondition(property, value.value, owners);
    return asksForNull(value) ? { id: value } : refuse(property, value);
  }
  if (!isObject(value) || Array.isArray(value)) refuse(property, value);
  if (!isPlain(value)) {
    const resolved = owners.resolve(value);
    const { type, id } = resolved;
    const ids = spellingsOf(resolved).flatMap((it) => (it.type === type ? [it.id] : []));
    return { type, id: property === 'reference' && ids.length > 1 ? In(ids) : id };
  }
  const keys = Object.keys(value);
  if (keys.length === 0 || keys.some((key) => key !== 'type' && key !== 'id')) {
    refuse(property, value);
  }
  return Object.fromEntries(
    keys.map((key) => [key, toTextCondition(`${property}.${key}`, value[key])]),
  );
}

/** The conditions on the column of the name, and on that of the owner's type. */
function toNameOrRefConditions(property: string, value: unknown, owners: Owners): ObjectLiteral {
  const operand = isOperator(value) && value.type === 'equal' ? value.value : value;
  if (!isObject(operand) || isOperator(operand)) {
    return { [property]: toTextCondition(property, value) };
  }
  const { type, id } = toRefCondition(property, operand, owners);
  return {
    ...(id !== undefined && { [property]: id }),
    ...(type !== undefined && { [`${property}Type`]: type }),
  };
}

/** One object of conditions on a view, with each owner in it spelt as the view's columns. */
function withRefsAsColumns(
  where: ObjectLiteral,
  metadata: EntityMetadata,
  owners: Owners,
): ObjectLiteral {
  const checked: ObjectLiteral = {};
  for (const [key, value] of Object.entries<unknown>(where)) {
    if (REF_PROPERTIES.has(key) && metadata.hasEmbeddedWithPropertyPath(key)) {
      const isList = Array.isArray(value) && value.length > 0;
      const toCondition = (it: unknown): RefCondition => toRefCondition(key, it, owners);
      checked[key] = isList ? Array.from(value, toCondition) : toCondition(value);
    } else if (NAME_OR_REF_PROPERTIES.has(key) && metadata.hasColumnWithPropertyPath(key)) {
      Object.assign(checked, toNameOrRefConditions(key, value, owners));
    } else checked[key] = value;
  }
  return checked;
}

/** The two methods through which TypeORM reads an object of conditions. It offers no hook. */
interface Builder {
  expressionMap: { mainAlias?: { hasMetadata: boolean; metadata: EntityMetadata } };
  /** For find options. It calls itself for each of a list, each embedded and each relation. */
  buildWhere: (where: unknown, metadata: EntityMetadata, alias: string, embed?: string) => string;
  /** For `where()`, `andWhere()` and `orWhere()`. */
  getPredicates: (where: unknown) => unknown;
}

const views = new WeakMap<EntityMetadata, () => Owners>();
let isWrapped = false;

const isConditions = (where: unknown): where is ObjectLiteral =>
  typeof where === 'object' && where !== null && !Array.isArray(where);

/** A loaded entry is found by its id, and may have been selected without its owner. */
const isLoaded = (where: ObjectLiteral, { target }: EntityMetadata): boolean =>
  typeof target === 'function' && where instanceof target && where.id !== undefined;

function checkedOnView(where: unknown, metadata: EntityMetadata): unknown {
  const owners = views.get(metadata);
  if (!owners || !isConditions(where) || isLoaded(where, metadata)) return where;
  return withRefsAsColumns(where, metadata, owners());
}

/** Conditions that involve none of the ledger's views are returned unchanged. */
function checked(where: unknown, metadata: EntityMetadata): unknown {
  if (!isConditions(where)) return where;
  let result = checkedOnView(where, metadata) as ObjectLiteral;
  for (const { propertyPath, inverseEntityMetadata } of metadata.relations) {
    const related: unknown = views.has(inverseEntityMetadata) && where[propertyPath];
    if (!isConditions(related) || InstanceChecker.isFindOperator(related)) continue;
    result = { ...result, [propertyPath]: checkedOnView(related, inverseEntityMetadata) };
  }
  return result;
}

function wrapBuilder(): void {
  const prototype = SelectQueryBuilder.prototype as unknown as Builder;
  const { buildWhere, getPredicates } = prototype;
  prototype.buildWhere = function (where, metadata, alias, embed): string {
    return buildWhere.call(this, embed ? where : checked(where, metadata), metadata, alias, embed);
  };
  prototype.getPredicates = function (where): unknown {
    const main = this.expressionMap.mainAlias;
    return getPredicates.call(this, main?.hasMetadata ? checked(where, main.metadata) : where);
  };
}

/** Makes repositories and query builders refuse a condition that names no owner of this view. */
export function checkConditions(view: EntityMetadata, owners: () => Owners): void {
  views.set(view, owners);
  if (!isWrapped) wrapBuilder();
  isWrapped = true;
}
