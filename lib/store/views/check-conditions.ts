import {
  type EntityMetadata,
  InstanceChecker,
  type ObjectLiteral,
  SelectQueryBuilder,
} from 'typeorm';
import type { Owners } from '../../owners/owners';
import { withRefsAsColumns } from './ref-conditions';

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

/** Conditions that concern no view come back as they are. */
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
