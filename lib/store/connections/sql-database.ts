import type { QueryRunner } from 'typeorm';
import type { Database, Steps } from '../../journal/ports/journal-store';

/** A database that can also work inside a transaction of TypeORM's. */
export interface SqlDatabase extends Database {
  /** Whether statements of the application can come between those of one run of steps. */
  readonly interleaves: boolean;
  runOn<Result>(runner: QueryRunner, steps: Steps<Result>): Promise<Result>;
  close(): void;
}
