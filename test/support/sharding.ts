import type { CashflowOptions } from 'nestjs-cashflow';
import type { DataSource, MigrationInterface } from 'typeorm';
import { CashflowShardingMigration } from '../../lib/cashflow.sharding';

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
