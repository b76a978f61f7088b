import type { DataSource, QueryRunner } from 'typeorm';

/** Runs `work` as a migration with `transaction = false` would. */
export async function withRunner<T>(
  { dataSource }: { dataSource: DataSource },
  work: (runner: QueryRunner) => Promise<T>,
) {
  const runner = dataSource.createQueryRunner();
  try {
    return await work(runner);
  } finally {
    await runner.release();
  }
}
