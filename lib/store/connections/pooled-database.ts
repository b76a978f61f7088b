import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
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
import type { ConnectionState, SqlDatabase } from './sql-database';

/**
 * Takes connections from the host's pool, which by itself would wait for ever. It gives up only
 * when the queue has stopped moving, as when the pool is full of transactions that wait for us.
 */
class Checkout {
  private progressAtMs = 0;

  constructor(private readonly timeoutMs: number) {}

  connect(runner: QueryRunner): Promise<unknown> {
    return new Promise((resolve, reject) => {
      let gaveUp = false;
      const watch = (): void => {
        const leftMs = this.progressAtMs + this.timeoutMs - performance.now();
        gaveUp = leftMs <= 0;
        if (gaveUp)
          reject(new LockTimeoutException(new Error('No connection of the pool became free.')));
        else timer = setTimeout(watch, leftMs);
      };
      let timer = setTimeout(watch, this.timeoutMs);

      runner.connect().then(
        (connection) => {
          clearTimeout(timer);
          this.progressAtMs = performance.now();
          if (gaveUp) void runner.release();
          else resolve(connection);
        },
        (error) => {
          clearTimeout(timer);
          reject(new LedgerUnavailableException(error));
        },
      );
    });
  }
}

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
  /** Protects the pool from errors that have no listener. Returns a function that undoes this. */
  guardPool?(dataSource: DataSource): () => void;
  /** Keeps the pool from handing the connection out again. */
  destroy(connection: Connection): void;
}

type Execute = (statement: Sql) => Promise<Row[]>;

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
    lockTimeoutMs: number,
  ) {
    this.connections = poolSizeOf(dataSource);
    this.checkout = new Checkout(lockTimeoutMs);
    this.stopGuarding = driver.guardPool?.(dataSource);
  }

  read<Result>(work: DbWork<Result>): Promise<Result> {
    return this.withConnection((execute) => runAsync(work, execute));
  }

  async readIfFree<Result>(work: DbWork<Result>): Promise<Result | undefined> {
    try {
      return await this.withConnection((execute) => runAsync(work, execute), new Checkout(SOON_MS));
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
    });
  }

  async transaction<Result>(
    work: (manager: EntityManager) => Promise<Result>,
    isSound?: (runner: QueryRunner) => Promise<boolean>,
  ): Promise<Result> {
    let isCommitting = false;
    const checked = async (manager: EntityManager): Promise<Result> => {
      const result = await work(manager);
      // COMMIT succeeds, and stores nothing, after a database error that `work` swallowed.
      const runner = manager.queryRunner as QueryRunner;
      if (!(await isSound?.(runner))) await this.runOn(runner, this.driver.requireTransaction());
      isCommitting = true;
      return result;
    };
    const { dataSource, driver } = this;
    try {
      return await (driver.isolation
        ? dataSource.transaction(driver.isolation, checked)
        : dataSource.transaction(checked));
    } catch (error) {
      if (!isCommitting || !(error instanceof QueryFailedError)) throw error;
      const failure = driver.explain(error.driverError);
      if (failure instanceof LedgerUnavailableException)
        throw new CommitOutcomeUnknownException(error);
      throw failure instanceof TransactionConflictException ? failure : error;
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

  /** A runner of our own never belongs to an ambient transaction. */
  private async withConnection<Result>(
    work: (execute: Execute, discard: () => void) => Promise<Result>,
    checkout = this.checkout,
  ): Promise<Result> {
    const runner = this.dataSource.createQueryRunner('master');
    const connection = (await checkout.connect(runner)) as Connection;
    const discard = (): void => this.driver.destroy(connection);
    const execute: Execute = (statement) =>
      this.execute(runner, connection, statement).catch((error: unknown) => {
        if (error instanceof LedgerUnavailableException) discard();
        throw error;
      });
    try {
      if (await this.driver.isInTransaction(connection)) await endAbandoned(execute);
      return await work(execute, discard);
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
