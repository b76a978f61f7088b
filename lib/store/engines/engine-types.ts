import type { DataSource, DataSourceOptions } from 'typeorm';
import { CashflowConfigurationException } from '../../errors';
import { SqlReader } from '../journal/sql-reader';
import { type TableOptions, Tables } from '../sql/tables';
import type { Engine, EngineType, UrlFormat } from './engine';
import { mysqlEngine } from './mysql/mysql-engine';
import { postgresEngine } from './postgres/postgres-engine';
import { sqliteEngine } from './sqlite/sqlite-engine';

/** By TypeORM's `type` option. */
const ENGINE_TYPES: ReadonlyMap<string, EngineType> = new Map([
  ['postgres', postgresEngine],
  ['mariadb', mysqlEngine],
  ['mysql', mysqlEngine],
  ['better-sqlite3', sqliteEngine],
]);

/** Undefined for a database that the ledger does not support. */
export const engineTypeOf = ({ type }: Pick<DataSourceOptions, 'type'>): EngineType | undefined =>
  ENGINE_TYPES.get(type);

export const urlFormatOf = (scheme: string): UrlFormat | undefined =>
  [...ENGINE_TYPES.values()].find((it) => it.urlFormat?.schemes.includes(scheme))?.urlFormat;

export interface EngineOptions extends TableOptions {
  lockTimeoutMs: number;
}

export function openEngine(dataSource: DataSource, options: EngineOptions): Engine {
  const { type, entityPrefix = '' } = dataSource.options;
  const engineType = engineTypeOf({ type });
  if (!engineType) {
    throw new CashflowConfigurationException(
      `The TypeORM driver "${type}" is not supported. Use "postgres", "mariadb", "mysql" or "better-sqlite3".`,
    );
  }
  const { dialect, supportsSchemas } = engineType;
  const schema = supportsSchemas ? (dataSource.options as { schema?: string }).schema : undefined;
  const reader = new SqlReader(dialect, new Tables(dialect, options, schema, entityPrefix));
  return engineType.open(dataSource, reader, options.lockTimeoutMs);
}
