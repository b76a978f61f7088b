import type { MigrationInterface, QueryRunner } from 'typeorm';
import { CashflowConfigurationException } from '../errors';
import { show } from '../errors/show';
import type { DbWork } from '../journal/ports/journal-store';
import { toMetadataPath } from '../journal/query/metadata-conditions';
import { Sharder } from '../store/engines/citus/sharder';
import type { Engine } from '../store/engines/engine';
import { engineTypeOf, openEngine } from '../store/engines/engine-types';
import { indexForSearch, indexMetadata, unindexMetadata } from '../store/migrations/indexes';
import { Migrator } from '../store/migrations/migrator';
import type { Tables } from '../store/sql/tables';
import type { CashflowOptions } from './cashflow.options';
import { toSettings } from './cashflow.settings';

/** Runs work on the connection of one of the host's migrations. */
export async function runInMigration(
  runner: QueryRunner,
  options: CashflowOptions,
  makeWork: (engine: Engine) => DbWork<void>,
): Promise<void> {
  const engine = openEngine(runner.connection, toSettings(options));
  try {
    await engine.database.runOn(runner, makeWork(engine));
  } finally {
    engine.database.close();
  }
}

const migratorOf = ({ schema, reader }: Engine): Migrator => new Migrator(schema, reader.tables);

/**
 * Brings the ledger's schema up to date from a TypeORM migration, for use with
 * `autoMigrate: false`: `export class Cashflow1767225600000 extends CashflowMigration {}`.
 */
export abstract class CashflowMigration implements MigrationInterface {
  /** Override it with the module's options if they set `tablePrefix` or a `tableName`. */
  protected options: CashflowOptions = {};

  /** Creates or updates the schema. It does nothing if the schema is current. */
  up(runner: QueryRunner): Promise<void> {
    return runInMigration(runner, this.options, (engine) => migratorOf(engine).migrate());
  }

  /** Removes the schema if the ledger has no entry, and throws if it has. */
  down(runner: QueryRunner): Promise<void> {
    return runInMigration(runner, this.options, (engine) => migratorOf(engine).dropIfEmpty());
  }
}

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
  await runOnEntries(runner, options, (tables) => indexMetadata({ tables, inTransaction }, path));
}

/** Undoes `createMetadataIndex`. It does nothing if there is no such index. */
export async function dropMetadataIndex(
  runner: QueryRunner,
  key: string,
  options: CashflowOptions = {},
): Promise<void> {
  const [path, inTransaction] = [toMetadataPath(key), runner.isTransactionActive];
  await runInMigration(runner, options, ({ reader: { tables } }) =>
    unindexMetadata({ tables, inTransaction }, path),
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
  await runOnEntries(runner, options, (tables) => indexForSearch(tables, inTransaction));
}

/** On a new database, the host's migrations run before the module has made its tables. */
function runOnEntries(
  runner: QueryRunner,
  options: CashflowOptions,
  makeWork: (tables: Tables) => DbWork<void>,
): Promise<void> {
  return runInMigration(runner, options, function* (engine) {
    const { tables } = engine.reader;
    const hasTables = yield* engine.schema.exists(tables.nameOf('entries'));
    if (!hasTables) yield* migratorOf(engine).migrate();
    yield* makeWork(tables);
  });
}

/** The most that Citus allows. */
const MAX_SHARDS = 64_000;

function checkShardCount(count: number | undefined): void {
  if (count === undefined || (Number.isInteger(count) && count >= 1 && count <= MAX_SHARDS)) return;
  throw new CashflowConfigurationException(
    `shardCount must be a whole number from 1 to ${MAX_SHARDS}, not ${show(count)}.`,
  );
}

/** Uses a transaction even if the host's migrations use none, so that all tables move or none. */
async function runAtomically(
  runner: QueryRunner,
  options: CashflowOptions,
  makeWork: (engine: Engine) => DbWork<void>,
): Promise<void> {
  const { type } = runner.connection.options;
  if (!engineTypeOf({ type })?.supportsSharding) {
    throw new CashflowConfigurationException(
      `Sharding the ledger needs PostgreSQL with Citus, not "${type}". Remove this migration.`,
    );
  }
  const run = (): Promise<void> => runInMigration(runner, options, makeWork);
  await (runner.isTransactionActive ? run() : runner.manager.transaction(run));
}

/**
 * Shards the ledger by owner over a Citus cluster, with whatever it holds, from a TypeORM
 * migration: `export class ShardCashflow1767225600000 extends CashflowShardingMigration {}`.
 * Views and metadata indexes stay, and running it again changes nothing.
 *
 * An instance that found Citus at boot writes in a way that suits sharded and plain tables alike, so
 * it runs on. One that booted earlier keeps the books right, but until it is restarted its calls that
 * span shards fail, and its lock waits have no limit.
 */
export abstract class CashflowShardingMigration implements MigrationInterface {
  /** Override it with the module's options if they set `tablePrefix` or a `tableName`. */
  protected options: CashflowOptions = {};
  /** Override it to have another number of shards than the server's `citus.shard_count`. */
  protected shardCount: number | undefined = undefined;

  /** Also creates or updates the schema, since migrations may run before the first boot. */
  async up(runner: QueryRunner): Promise<void> {
    const { options, shardCount } = this;
    checkShardCount(shardCount);
    await runAtomically(runner, options, function* ({ schema, reader: { tables } }) {
      yield* new Migrator(schema, tables).migrate();
      yield* schema.exclusively(new Sharder(tables).distribute(shardCount));
    });
  }

  /** Moves every row back to the coordinator. */
  down(runner: QueryRunner): Promise<void> {
    return runAtomically(runner, this.options, ({ schema, reader }) =>
      schema.exclusively(new Sharder(reader.tables).undistribute()),
    );
  }
}
