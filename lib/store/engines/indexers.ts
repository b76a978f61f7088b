import type { Dialect } from '../sql/dialect';
import { mysqlIndexer } from './mysql/mysql-indexer';
import { postgresIndexer } from './postgres/postgres-indexer';
import { sqliteIndexer } from './sqlite/sqlite-indexer';
import type { Indexer } from '../query/indexer';

export const INDEXERS: Record<Dialect['name'], Indexer> = {
  postgres: postgresIndexer,
  mysql: mysqlIndexer,
  sqlite: sqliteIndexer,
};
