import type { QueryRunner } from 'typeorm';
import { runInMigration } from './cashflow.migration';
import type { CashflowOptions } from './cashflow.options';
import { toMetadataPath } from '../journal/query/metadata-conditions';
import { Migrator } from '../store/migrations/migrator';
import { INDEXERS } from '../store/engines/indexers';

/**
 * Indexes one metadata key of credits and balance items, from a TypeORM migration. Queries for a
 * value of that key then use the index. Pass the module's options if they set `tablePrefix` or a
 * `tableName`.
 */
export async function createMetadataIndex(
  runner: QueryRunner,
  key: string,
  options: CashflowOptions = {},
): Promise<void> {
  const [path, inTransaction] = [toMetadataPath(key), runner.isTransactionActive];
  await runInMigration(runner, options, function* ({ schema, reader: { dialect, tables } }) {
    // On a new database, the host's migrations run before the module has made its tables.
    if (!(yield* schema.exists(tables.nameOf('entries')))) {
      yield* new Migrator(schema, tables).migrate();
    }
    yield* INDEXERS[dialect.name].create({ tables, path, inTransaction });
  });
}

/** Undoes `createMetadataIndex`. It does nothing if there is no such index. */
export async function dropMetadataIndex(
  runner: QueryRunner,
  key: string,
  options: CashflowOptions = {},
): Promise<void> {
  const [path, inTransaction] = [toMetadataPath(key), runner.isTransactionActive];
  await runInMigration(runner, options, ({ reader: { dialect, tables } }) =>
    INDEXERS[dialect.name].drop({ tables, path, inTransaction }),
  );
}
