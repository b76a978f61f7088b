import { types } from 'node:util';
import { Logger } from '@nestjs/common';
import {
  type DataSource,
  type EntityMetadata,
  getMetadataArgsStorage,
  type ValueTransformer,
} from 'typeorm';
import { EntityMetadataBuilder } from 'typeorm/metadata-builder/EntityMetadataBuilder.js';
import { CashflowConfigurationException } from '../../errors';
import { finishLoading, LedgerView } from '../../journal/view-entity';
import type { EntityClass } from '../../owners/owner-shape';
import { Owners } from '../../owners/owners';
import { subscribe } from '../connections/sql-database';
import { engineTypeOf } from '../engines/engine-types';
import { checkConditions } from './ref-conditions';

/** PostgreSQL and SQLite refuse a write to the views themselves, but MariaDB passes an UPDATE on. */
function refuseWrites(dataSource: DataSource, view: EntityMetadata): void {
  const refuse = ({ metadata }: { metadata: EntityMetadata }): void => {
    if (metadata.tablePath !== view.tablePath) return;
    throw new CashflowConfigurationException(
      `${metadata.name} is a read-only view of the ledger. Write through CreditsService or BalanceService.`,
    );
  };
  subscribe(dataSource, { beforeInsert: refuse, beforeUpdate: refuse, beforeRemove: refuse });
}

/** Converts between a Date and UTC text such as '2030-01-31 09:00:00.000'. */
const UTC_TEXT: ValueTransformer = {
  to: (value: unknown) =>
    types.isDate(value) ? value.toISOString().slice(0, -1).replace('T', ' ') : value,
  from: (text: string | null) => text && new Date(`${text.replace(' ', 'T')}Z`),
};

const ISO_TEXT: ValueTransformer = {
  to: (value: unknown) => (types.isDate(value) ? value.toISOString() : value),
  from: (text: string | null) => text && new Date(text),
};

const TIME_COLUMNS = ['created_at', 'effective_at'];

/** Makes entities select their time through an expression. SQL that names the property gets the column. */
export function readTimesAsText(
  dataSource: DataSource,
  bound: readonly EntityMetadata[],
  asText: (column: string) => string,
): void {
  // Some releases of TypeORM quote the alias only in the select list.
  const queryOf = (name: string) => (alias: string) =>
    asText(`"${alias.replaceAll('"', '')}".${name}`);
  const columns = bound
    .flatMap((it) => it.columns)
    .filter((it) => TIME_COLUMNS.includes(it.databaseName));
  const change = (to: object): void => columns.forEach((column) => Object.assign(column, to));
  for (const column of columns) column.query = queryOf(column.databaseName);
  change({ isVirtualProperty: true });
  // Older ones leave such a property out unless a query asks for it.
  const selects = bound.map(({ target }) => dataSource.createQueryBuilder(target, 'e').getQuery());
  if (selects.every((it) => it.includes(queryOf('created_at')('e'))))
    return change({ type: String, transformer: ISO_TEXT });
  change({ isVirtualProperty: false });
  new Logger('Cashflow').warn(
    "Under this DateStyle and this release of TypeORM, the repositories give createdAt and effectiveAt as null. Upgrade TypeORM, or give it extra: { options: '-c DateStyle=ISO' }.",
  );
}

/** An entity that the host did not list is not added to the list, whose users expect real tables. */
function metadataOf(dataSource: DataSource, entity: EntityClass): EntityMetadata {
  const listed = dataSource.entityMetadatas.find(({ target }) => target === entity);
  if (listed) return listed;
  const storage = getMetadataArgsStorage();
  if (storage.filterTables(entity).length === 0) LedgerView()(entity);
  const [built] = new EntityMetadataBuilder(dataSource, storage).build([entity]);
  return built as EntityMetadata;
}

/** Undoes the host's naming strategy, which does not apply to the ledger's views. */
function pointAtView(dataSource: DataSource, metadata: EntityMetadata, view: string): void {
  const { driver, options } = dataSource;
  metadata.synchronize = false;
  metadata.tableNameWithoutPrefix = view;
  metadata.tableName = (options.entityPrefix ?? '') + view;
  metadata.tablePath = driver.buildTableName(metadata.tableName, metadata.schema);

  for (const column of metadata.columns) {
    if (!column.givenDatabaseName) continue;
    let name = column.givenDatabaseName;
    if (TIME_COLUMNS.includes(name) && engineTypeOf(options)?.dialect.views.needsTimeAsText) {
      name = `${name}_text`;
      column.type = String;
      column.transformer = UTC_TEXT;
    }
    column.databaseName = column.databaseNameWithoutPrefixes = name;
    column.databasePath = [...(column.embeddedMetadata?.parentPropertyNames ?? []), name].join('.');
  }
}

/**
 * TypeORM runs no load hook after `leftJoinAndMapMany` and similar methods, so setting the last
 * column runs ours.
 */
function finishWithLastColumn({ columns }: EntityMetadata): void {
  const last = columns.at(-1);
  if (!last) return;
  const setValue = last.setEntityValue.bind(last);
  last.setEntityValue = (entity, value): void => {
    setValue(entity, value);
    finishLoading(entity);
  };
}

/**
 * Makes a class an entity of one data source, over the view of that name. Decorators cannot do it
 * alone: they are shared by every data source, and run before the options are known.
 */
export function bindEntity(
  dataSource: DataSource,
  view: string,
  entity: EntityClass,
  subclass: EntityClass = entity,
): EntityMetadata[] {
  const metadata = metadataOf(dataSource, subclass);
  // The host's relations keep the metadata that they were built with, so both classes are bound.
  const bound = subclass === entity ? [metadata] : [metadataOf(dataSource, entity), metadata];
  for (const it of bound) {
    pointAtView(dataSource, it, view);
    checkConditions(it, () => Owners.of(dataSource));
  }
  finishWithLastColumn(metadata);
  refuseWrites(dataSource, metadata);
  for (const target of [entity, subclass]) dataSource.entityMetadatasMap.set(target, metadata);
  return bound;
}
