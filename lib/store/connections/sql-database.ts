import type { DataSource, EntityManager, EntitySubscriberInterface, QueryRunner } from 'typeorm';
import type { Database, DbWork } from '../../journal/ports/journal-store';

/** What the driver knows of a connection without asking the server. */
export interface ConnectionState {
  /** True only if a transaction is certainly open, so that a statement cannot commit by itself. */
  readonly isSurelyOpen: boolean;
  /** This grows with every statement, whoever sends it. NaN if the driver does not report it. */
  readonly bytesSent: number;
}

/** A database that can also work inside a transaction of TypeORM's. */
export interface SqlDatabase extends Database {
  /** Whether the application's statements can run between those of one piece of our work. */
  readonly interleaves: boolean;
  /** @param isSound Tells whether a transaction is known to be able to commit. */
  transaction<Result>(
    work: (manager: EntityManager) => Promise<Result>,
    isSound?: (runner: QueryRunner) => Promise<boolean>,
  ): Promise<Result>;
  runOn<Result>(runner: QueryRunner, work: DbWork<Result>): Promise<Result>;
  stateOf(runner: QueryRunner): Promise<ConnectionState>;
  /** Closes the runner's connection. Absent on SQLite, where no answer can be lost. */
  abandon?(runner: QueryRunner): Promise<void>;
  close(): void;
}

/** Returns the function that unsubscribes. */
export function subscribe(
  dataSource: DataSource,
  subscriber: EntitySubscriberInterface,
): () => void {
  const { subscribers } = dataSource;
  subscribers.push(subscriber);
  return () => {
    const index = subscribers.indexOf(subscriber);
    if (index >= 0) subscribers.splice(index, 1);
  };
}
