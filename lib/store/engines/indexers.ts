import type { Dialect } from '../sql/dialect';
import { mysqlIndexer } from './mysql/mysql-indexer';
import { postgresIndexer } from './postgres/postgres-indexer';
import { sqliteIndexer } from './sqlite/sqlite-indexer';
import type { MetadataIndexer } from '../query/metadata-index';

export const INDEXERS: Record<Dialect['name'], MetadataIndexer> = {
  postgres: postgresIndexer,
  mysql: mysqlIndexer,
  sqlite: sqliteIndexer,
};
