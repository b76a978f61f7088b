import type { QueryRunner } from 'typeorm';
import { runInMigration } from './cashflow.migration';
import type { CashflowOptions } from './cashflow.options';
import type { DbWork } from '../journal/ports/journal-store';
import { toMetadataPath } from '../journal/query/metadata-conditions';
import { Migrator } from '../store/migrations/migrator';
import { indexForSearch } from '../store/migrations/search-indexes';
import { indexMetadata, unindexMetadata } from '../store/query/metadata-index';
import type { Tables } from '../store/sql/tables';

/**
 * Indexes one metadata key of credits and balance items, from a TypeORM migration. Queries for a
 * value of that key then use the index. Pass the module's options if they set `tablePrefix` or a
 * `tableName`. It can be run twice. Without indexes, PostgreSQL may read all of an owner's entries
 * for several `=` filters, even if their values are common.
 */
export async function createMetadataIndex(
  runner: QueryRunner,
  key: string,
  options: CashflowOptions = {},
): Promise<void> {
  const [path, inTransaction] = [toMetadataPath(key), runner.isTransactionActive];
  await onEntries(runner, options, (tables) => indexMetadata(tables, inTransaction, path));
}

/** Undoes `createMetadataIndex`. It does nothing if there is no such index. */
export async function dropMetadataIndex(
  runner: QueryRunner,
  key: string,
  options: CashflowOptions = {},
): Promise<void> {
  const [path, inTransaction] = [toMetadataPath(key), runner.isTransactionActive];
  await runInMigration(runner, options, ({ reader }) =>
    unindexMetadata(reader.tables, inTransaction, path),
  );
}

/**
 * Makes the indexes behind `queryAll()` and the console's search, from a TypeORM migration. The
 * ledger makes them itself unless it is large when it is upgraded, and then its boot says so.
 */
export async function createSearchIndexes(
  runner: QueryRunner,
  options: CashflowOptions = {},
): Promise<void> {
  const inTransaction = runner.isTransactionActive;
  await onEntries(runner, options, (tables) => indexForSearch(tables, inTransaction));
}

/** On a new database, the host's migrations run before the module has made its tables. */
function onEntries(
  runner: QueryRunner,
  options: CashflowOptions,
  steps: (tables: Tables) => DbWork<void>,
): Promise<void> {
  return runInMigration(runner, options, function* ({ schema, reader: { tables } }) {
    if (!(yield* schema.exists(tables.nameOf('entries')))) {
      yield* new Migrator(schema, tables).migrate();
    }
    yield* steps(tables);
  });
}
