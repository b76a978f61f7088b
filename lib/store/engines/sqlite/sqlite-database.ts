import { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import { LockTimeoutException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { type ConnectionState, type SqlDatabase, subscribe } from '../../connections/sql-database';
import { query, raw, runSync, type Sql } from '../../sql/sql';
import { SqliteConnection } from './sqlite-connection';

interface Waiter {
  sinceMs: number;
  run: () => void;
  refuse: (error: Error) => void;
}

const WATCH_MS = 25;

/** Runs work in order, each piece at a moment when the shared connection is in no transaction. */
class IdleGate {
  private waiters: Waiter[] = [];
  private progressAtMs = 0;
  private watch: NodeJS.Timeout | undefined;

  constructor(
    private readonly isIdle: () => boolean,
    private readonly timeoutMs: number,
  ) {}

  /** `work` starts in the same tick as the check, so nothing can come between them. */
  whenIdle<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const start = async (): Promise<Result> => work();
    if (this.waiters.length === 0 && this.isIdle()) return start();

    return new Promise((resolve, refuse) => {
      const run = AsyncResource.bind(() => resolve(start()));
      this.waiters.push({ sinceMs: performance.now(), run, refuse });
      this.watch ??= setInterval(() => this.check(), WATCH_MS);
      this.wake();
    });
  }

  /** Called when a transaction may have ended. Polling alone would starve under load. */
  wake(): void {
    // It waits a microtask, since the other hooks of that transaction must still see it as ended.
    if (this.waiters.length > 0) void Promise.resolve().then(() => this.drain());
  }

  private drain(): void {
    while (this.waiters.length > 0 && this.isIdle()) {
      this.progressAtMs = performance.now();
      this.waiters.shift()?.run();
    }
    if (this.waiters.length > 0) return;
    clearInterval(this.watch);
    this.watch = undefined;
  }

  /** Gives up only when the queue has stopped moving, which means that one transaction does not end. */
  private check(): void {
    this.drain();
    const cutoffMs = performance.now() - this.timeoutMs;
    if (this.progressAtMs > cutoffMs) return;
    const overdue = this.waiters.filter(({ sinceMs }) => sinceMs <= cutoffMs);
    this.waiters = this.waiters.slice(overdue.length);
    for (const { refuse } of overdue) refuse(new LockTimeoutException());
  }
}

const BEGIN = raw('BEGIN IMMEDIATE');
const BEGIN_WITHOUT_LOCK = raw('BEGIN DEFERRED');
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

  read<Result>(work: DbWork<Result>): Promise<Result> {
    return this.gate.whenIdle(() => this.run(work));
  }

  /** There is no second connection, and none is needed: a transaction sees all that is committed. */
  readIfFree(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  stateOf(): Promise<ConnectionState> {
    return Promise.resolve({ isSurelyOpen: false, bytesSent: NaN });
  }

  /** Nothing can come between the statements here, so they share a commit. */
  autocommit<Result>(work: DbWork<Result>): Promise<Result> {
    return this.gate.whenIdle(() => this.run(this.inTransaction(work, BEGIN_WITHOUT_LOCK)));
  }

  transact<Result>(work: DbWork<Result>): Promise<Result> {
    return this.gate.whenIdle(() => this.run(this.inTransaction(work)));
  }

  transaction<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result> {
    return this.gate.whenIdle(() =>
      this.dataSource.transaction((manager) => {
        // Take the write lock first. After a read, SQLite fails instead of waiting for another
        // process.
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

  runOn<Result>(_runner: QueryRunner, work: DbWork<Result>): Promise<Result> {
    return new Promise((resolve) => resolve(this.run(work)));
  }

  private run<Result>(work: DbWork<Result>): Result {
    const { connection } = this;
    return connection.limitingWaits(() => runSync(work, connection.execute));
  }

  private *inTransaction<Result>(work: DbWork<Result>, begin = BEGIN): DbWork<Result> {
    yield* query(begin);
    try {
      const result = yield* work;
      yield* query(COMMIT);
      return result;
    } finally {
      if (this.connection.inTransaction) yield* query(ROLLBACK);
    }
  }
}
