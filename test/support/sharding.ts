import { type CashflowOptions, CashflowShardingMigration } from 'nestjs-cashflow';
import type { DataSource, MigrationInterface } from 'typeorm';
import type { Engine } from './engines';

/** Two shards a worker: owners meet on one shard, on one worker and on none, and it stays quick. */
export const SHARDS = 4;

export function sharding(options: CashflowOptions = {}, shardCount: number = SHARDS) {
  return new (class extends CashflowShardingMigration {
    protected override options = options;
    protected override shardCount = shardCount;
  })();
}

export async function runMigration(
  dataSource: DataSource,
  migration: MigrationInterface,
  way: 'up' | 'down',
) {
  const runner = dataSource.createQueryRunner();
  try {
    await migration[way](runner);
  } finally {
    await runner.release();
  }
}

/** Call it once the module has booted. On another engine it does nothing. */
export async function shardOnCitus(
  engine: Engine,
  dataSource: DataSource,
  options?: CashflowOptions,
) {
  if (engine.name === 'citus') await runMigration(dataSource, sharding(options), 'up');
}
