import { performance } from 'node:perf_hooks';
import { Logger } from '@nestjs/common';
import { type DataSource, type EntityManager, QueryFailedError, type QueryRunner } from 'typeorm';
import {
  CashflowException,
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
  TransactionConflictException,
} from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import { raw, type Row, runAsync, type Sql } from '../sql/sql';
import { Checkout } from './checkout';
import type { ConnectionState, SqlDatabase } from './sql-database';

/** Uses one connection of the host's pool directly, bypassing TypeORM and the host's type parsers. */
export interface ServerDriver<Connection> {
  readonly begin: readonly Sql[];
  /** For `LedgerService.transaction`. Undefined keeps the data source's own. */
  readonly isolation: 'READ COMMITTED' | undefined;
  /** Calls `beforeSending`, which may throw, in the same tick as each text that it sends. */
  execute(
    connection: Connection,
    statement: Sql,
    beforeSending: (text: string, values?: unknown[]) => void,
  ): Promise<Row[]>;
  /** Judged by the server's last answer on this connection. */
  isInTransaction(connection: Connection): boolean | Promise<boolean>;
  isSurelyOpen(connection: Connection): boolean;
  bytesSent(connection: Connection): number | undefined;
  /** Throws `TransactionEndedException` if the open transaction can no longer commit. */
  requireTransaction(): DbWork<unknown>;
  /** A lost connection is a `LedgerUnavailableException`. */
  explain(error: unknown): CashflowException;
  /** Whether the driver stopped waiting for an answer, on a connection that may well be open. */
  gaveUp?(error: unknown): boolean;
  /** Protects the pool from errors that have no listener. Returns a function that undoes this. */
  guardPool?(dataSource: DataSource): () => void;
  /** Keeps the pool from handing the connection out again. */
  destroy(connection: Connection): void;
}

type Execute = (statement: Sql) => Promise<Row[]>;
type MayRetry = (error: unknown) => boolean;

const COMMIT = raw('COMMIT');
const ROLLBACK = raw('ROLLBACK');
const DEFAULT_POOL_SIZE = 10;
/** How long `readIfFree` waits. Every other connection may be in a transaction that waits too. */
const SOON_MS = 250;

function poolSizeOf({ options }: DataSource): number {
  const extra = (options.extra ?? {}) as { max?: number; connectionLimit?: number };
  const { poolSize } = options as { poolSize?: number };
  return Number(extra.max ?? extra.connectionLimit ?? poolSize) || DEFAULT_POOL_SIZE;
}

/** Rolls back a leftover transaction, in which a read would be stale and a write would not last. */
async function endAbandoned(execute: Execute): Promise<void> {
  new Logger('Cashflow').warn(
    'A connection came back to the pool in an open transaction, which is now rolled back. Commit or roll back every query runner before releasing it.',
  );
  await execute(ROLLBACK);
}

/** PostgreSQL or MariaDB/MySQL, through the pool of the host's data source. */
export class PooledDatabase<Connection> implements SqlDatabase {
  readonly interleaves = true;
  readonly connections: number;
  private readonly checkout: Checkout;
  private readonly stopGuarding: (() => void) | undefined;

  constructor(
    private readonly dataSource: DataSource,
    private readonly driver: ServerDriver<Connection>,
    private readonly lockTimeoutMs: number,
  ) {
    this.connections = poolSizeOf(dataSource);
    this.checkout = new Checkout(lockTimeoutMs);
    this.stopGuarding = driver.guardPool?.(dataSource);
  }

  read<Result>(work: DbWork<Result>): Promise<Result> {
    return this.withConnection((execute) => runAsync(work, execute), this.retriesOfFirst());
  }

  async readIfFree<Result>(work: DbWork<Result>): Promise<Result | undefined> {
    try {
      const run = (execute: Execute): Promise<Result> => runAsync(work, execute);
      return await this.withConnection(run, this.retriesOfFirst(), new Checkout(SOON_MS));
    } catch (error) {
      if (error instanceof LockTimeoutException) return undefined;
      throw error;
    }
  }

  autocommit<Result>(work: DbWork<Result>): Promise<Result> {
    return this.withConnection((execute, discard) =>
      runAsync(work, execute).catch((error: unknown) => {
        if (!(error instanceof LedgerUnavailableException)) throw error;
        discard();
        throw new CommitOutcomeUnknownException(error.cause);
      }),
    );
  }

  transact<Result>(work: DbWork<Result>): Promise<Result> {
    return this.withConnection(async (execute, discard) => {
      let result: Result;
      try {
        for (const statement of this.driver.begin) await execute(statement);
        result = await runAsync(work, execute);
      } catch (error) {
        await execute(ROLLBACK).catch(discard);
        throw error;
      }
      try {
        await execute(COMMIT);
        return result;
      } catch (error) {
        // Only a conflict proves that the commit did not happen.
        if (error instanceof TransactionConflictException) throw error;
        discard();
        throw new CommitOutcomeUnknownException((error as Error).cause);
      }
    }, this.retriesOfFirst());
  }

  async transaction<Result>(
    work: (manager: EntityManager) => Promise<Result>,
    isSound?: (runner: QueryRunner) => Promise<boolean>,
  ): Promise<Result> {
    let [hasBegun, isCommitting] = [false, false];
    const checked = async (manager: EntityManager): Promise<Result> => {
      hasBegun = true;
      this.checkout.noteProgress();
      const result = await work(manager);
      // COMMIT succeeds, and stores nothing, after a database error that `work` swallowed.
      const runner = manager.queryRunner as QueryRunner;
      if (!(await isSound?.(runner))) await this.runOn(runner, this.driver.requireTransaction());
      isCommitting = true;
      return result;
    };
    const { dataSource, driver } = this;
    for (const mayRetry = this.retriesOfFirst(); ;) {
      try {
        return await (driver.isolation
          ? dataSource.transaction(driver.isolation, checked)
          : dataSource.transaction(checked));
      } catch (error) {
        if (!(error instanceof QueryFailedError)) throw error;
        const failure = driver.explain(error.driverError);
        if (!hasBegun && mayRetry(failure)) continue;
        if (!isCommitting) throw error;
        if (failure instanceof LedgerUnavailableException)
          throw new CommitOutcomeUnknownException(error);
        throw failure instanceof TransactionConflictException ? failure : error;
      }
    }
  }

  async runOn<Result>(runner: QueryRunner, work: DbWork<Result>): Promise<Result> {
    const connection = (await runner.connect()) as Connection;
    return runAsync(work, (statement) => this.execute(runner, connection, statement));
  }

  async stateOf(runner: QueryRunner): Promise<ConnectionState> {
    const { driver } = this;
    const connection = (await runner.connect()) as Connection;
    return {
      isSurelyOpen: driver.isSurelyOpen(connection),
      bytesSent: driver.bytesSent(connection) ?? NaN,
    };
  }

  async abandon(runner: QueryRunner): Promise<void> {
    if (!runner.isReleased) this.driver.destroy((await runner.connect()) as Connection);
  }

  close(): void {
    // The pool is the host's, and stays open.
    this.stopGuarding?.();
  }

  /**
   * The pool may learn that the server has closed an idle connection only from its next statement,
   * and that can be so for every one of them.
   */
  private retriesOfFirst(): MayRetry {
    const deadlineMs = performance.now() + this.lockTimeoutMs;
    let retries = 0;
    return (error) =>
      error instanceof LedgerUnavailableException &&
      !this.driver.gaveUp?.(error.cause) &&
      ++retries <= this.connections &&
      performance.now() < deadlineMs;
  }

  /**
   * A runner of our own never belongs to an ambient transaction.
   * @param mayRetry For work whose first statement stores nothing, and so can go to another connection.
   */
  private async withConnection<Result>(
    work: (execute: Execute, discard: () => void) => Promise<Result>,
    mayRetry?: MayRetry,
    checkout = this.checkout,
  ): Promise<Result> {
    let runner = this.dataSource.createQueryRunner('master');
    let connection = (await checkout.connect(runner)) as Connection;
    const discard = (): void => this.driver.destroy(connection);
    const send: Execute = (statement) =>
      this.execute(runner, connection, statement).catch((error: unknown) => {
        if (error instanceof LedgerUnavailableException) discard();
        throw error;
      });
    const clean = async (): Promise<void> => {
      if (await this.driver.isInTransaction(connection)) await endAbandoned(send);
    };
    const sendFirst: Execute = (statement) =>
      send(statement).catch(async (error: unknown) => {
        if (!mayRetry?.(error)) throw error;
        await runner.release();
        const next = this.dataSource.createQueryRunner('master');
        connection = (await checkout.connect(next)) as Connection;
        runner = next;
        await clean();
        return sendFirst(statement);
      });
    let sent = 0;
    try {
      await clean();
      return await work((it) => (sent++ === 0 ? sendFirst(it) : send(it)), discard);
    } finally {
      await runner.release();
    }
  }

  private async execute(
    runner: QueryRunner,
    connection: Connection,
    statement: Sql,
  ): Promise<Row[]> {
    try {
      return await this.driver.execute(connection, statement, (text, values) => {
        // A released connection may already be serving someone else.
        if (runner.isReleased)
          throw new LedgerUnavailableException(new Error('the connection is closed'));
        this.dataSource.logger.logQuery(text, values, runner);
      });
    } catch (error) {
      throw error instanceof CashflowException ? error : this.driver.explain(error);
    }
  }
}
