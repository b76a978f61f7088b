import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import type { DbWork } from '../../../journal/ports/journal-store';
import { runSync } from '../../sql/run-steps';
import { query, raw, type Sql } from '../../sql/sql';
import type { ConnectionState, SqlDatabase } from '../../connections/sql-database';
import { subscribe } from '../../connections/subscribe';
import { IdleGate } from './idle-gate';
import { SqliteConnection } from './sqlite-connection';

const BEGIN = raw('BEGIN IMMEDIATE');
const COMMIT = raw('COMMIT');
const ROLLBACK = raw('ROLLBACK');

/**
 * TypeORM gives all requests one SQLite connection, so a statement sent during someone's
 * transaction becomes part of it. Our work waits until none is open, and then runs to its end
 * without yielding.
 */
export class SqliteDatabase implements SqlDatabase {
  readonly interleaves = false;
  readonly connections = 1;
  readonly close: () => void;
  private readonly connection: SqliteConnection;
  private readonly gate: IdleGate;

  constructor(
    private readonly dataSource: DataSource,
    private readonly takeWriteLock: Sql,
    lockTimeoutMs: number,
  ) {
    this.connection = new SqliteConnection(dataSource, lockTimeoutMs);
    // TypeORM marks a transaction active a few ticks before it begins, and after it has ended.
    const shared = dataSource.driver.createQueryRunner('master');
    this.gate = new IdleGate(
      () => !this.connection.inTransaction && !shared.isTransactionActive,
      lockTimeoutMs,
    );
    const wake = (): void => this.gate.wake();
    this.close = subscribe(dataSource, {
      beforeTransactionRollback: () => this.letRollbackSucceed(shared),
      afterTransactionCommit: wake,
      afterTransactionRollback: wake,
    });
  }

  read<Result>(steps: DbWork<Result>): Promise<Result> {
    return this.gate.whenIdle(() => this.run(steps));
  }

  /** There is one connection, and its transaction sees all that is committed. */
  readIfFree(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  stateOf(): Promise<ConnectionState> {
    return Promise.resolve({ isSurelyOpen: false, bytesSent: NaN });
  }

  autocommit<Result>(steps: DbWork<Result>): Promise<Result> {
    return this.read(steps);
  }

  transact<Result>(steps: DbWork<Result>): Promise<Result> {
    return this.gate.whenIdle(() => this.run(this.inTransaction(steps)));
  }

  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result> {
    return this.gate.whenIdle(() =>
      this.dataSource.transaction((manager) => {
        // A transaction that reads first cannot wait for another process's write to end.
        this.run(query(this.takeWriteLock));
        return work(manager);
      }),
    );
  }

  /**
   * A full disk, among other errors, makes SQLite roll back by itself. TypeORM's ROLLBACK would
   * then fail and leave the connection marked as in a transaction for good.
   */
  private letRollbackSucceed(runner: QueryRunner): void {
    const counter = runner as unknown as { transactionDepth: number };
    if (this.connection.inTransaction || counter.transactionDepth < 1) return;
    counter.transactionDepth = 1;
    this.connection.execute(raw('BEGIN'));
  }

  runOn<Result>(_runner: QueryRunner, steps: DbWork<Result>): Promise<Result> {
    return new Promise((resolve) => resolve(this.run(steps)));
  }

  private run<Result>(steps: DbWork<Result>): Result {
    const { connection } = this;
    return connection.limitingWaits(() => runSync(steps, connection.execute));
  }

  private *inTransaction<Result>(steps: DbWork<Result>): DbWork<Result> {
    yield* query(BEGIN);
    try {
      const result = yield* steps;
      yield* query(COMMIT);
      return result;
    } finally {
      if (this.connection.inTransaction) yield* query(ROLLBACK);
    }
  }
}
