import type { MigrationInterface, QueryRunner } from 'typeorm';
import { runInMigration } from './cashflow.migration';
import type { CashflowOptions } from './cashflow.options';
import { CashflowConfigurationException } from '../errors';
import { show } from '../errors/show';
import type { DbWork } from '../journal/ports/journal-store';
import { Sharder } from '../store/engines/citus/sharder';
import type { Engine } from '../store/engines/engine';
import { engineTypeOf } from '../store/engines/engine-types';
import { Migrator } from '../store/migrations/migrator';

/** The most that Citus allows. */
const MAX_SHARDS = 64_000;

function checkShardCount(count: number | undefined): void {
  if (count === undefined || (Number.isInteger(count) && count >= 1 && count <= MAX_SHARDS)) return;
  throw new CashflowConfigurationException(
    `shardCount must be a whole number from 1 to ${MAX_SHARDS}, not ${show(count)}.`,
  );
}

/** In one transaction even if the host's migrations use none, so that no table is left behind. */
async function runAtomically(
  runner: QueryRunner,
  options: CashflowOptions,
  steps: (engine: Engine) => DbWork<void>,
): Promise<void> {
  const { type } = runner.connection.options;
  if (!engineTypeOf({ type })?.supportsSharding) {
    throw new CashflowConfigurationException(
      `Sharding the ledger needs PostgreSQL with Citus, not "${type}". Remove this migration.`,
    );
  }
  const run = (): Promise<void> => runInMigration(runner, options, steps);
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
