import type { DataSource } from 'typeorm';
import {
  type CashflowException,
  LedgerUnavailableException,
  LockTimeoutException,
  StorageException,
  TransactionConflictException,
} from '../../../errors';
import { Bytes, type Row, type Sql, type SqlValue, toBuffer } from '../../sql/sql';
import { IN_TRANSACTION } from './sqlite-dialect';

/** The parts of better-sqlite3 that are used. */
interface Statement {
  readonly reader: boolean;
  safeIntegers(): Statement;
  all(values: unknown[]): Record<string, string | number | bigint | null>[];
  run(values: unknown[]): unknown;
}

interface Handle {
  readonly open: boolean;
  readonly inTransaction: boolean;
  prepare(text: string): Statement;
  exec(text: string): unknown;
}

const MAX_PREPARED = 200;
const BUSY_TIMEOUT = 'PRAGMA busy_timeout';

function toBound(value: SqlValue): unknown {
  if (value instanceof Bytes) return toBuffer(value);
  // A plain number would be bound as REAL.
  return typeof value === 'number' && Number.isSafeInteger(value) ? BigInt(value) : value;
}

/** Runs statements synchronously on the one connection that TypeORM shares. */
export class SqliteConnection {
  private readonly handle: Handle;
  private readonly prepared = new Map<string, Statement>();

  constructor(
    private readonly dataSource: DataSource,
    private readonly lockTimeoutMs: number,
  ) {
    this.handle = (
      dataSource.driver as unknown as { databaseConnection: Handle }
    ).databaseConnection;
  }

  get inTransaction(): boolean {
    return this.handle.inTransaction;
  }

  /**
   * Runs synchronous work, in which a wait for another connection's lock ends after
   * `lockTimeoutMs`. A shorter `busy_timeout` of the application's stays.
   */
  limitingWaits<Result>(work: () => Result): Result {
    const { handle, lockTimeoutMs } = this;
    const earlierMs = handle.open ? Number(this.prepare(BUSY_TIMEOUT).all([])[0]?.timeout) : 0;
    if (!(earlierMs > lockTimeoutMs)) return work();
    handle.exec(`${BUSY_TIMEOUT} = ${Math.ceil(lockTimeoutMs)}`);
    try {
      return work();
    } finally {
      handle.exec(`${BUSY_TIMEOUT} = ${earlierMs}`);
    }
  }

  readonly execute = (statement: Sql): Row[] => {
    if (statement === IN_TRANSACTION) return this.inTransaction ? [{}] : [];
    const values: unknown[] = [];
    const text = statement.render((value) => {
      values.push(toBound(value));
      return '?';
    });
    this.dataSource.logger.logQuery(text, values);
    try {
      const prepared = this.prepare(text);
      if (!prepared.reader) {
        prepared.run(values);
        return [];
      }
      const rows = prepared.all(values);
      for (const row of rows) {
        for (const column in row) if (row[column] !== null) row[column] = String(row[column]);
      }
      return rows as Row[];
    } catch (error) {
      throw this.explain(error);
    }
  };

  private prepare(text: string): Statement {
    let statement = this.prepared.get(text);
    if (!statement) {
      if (this.prepared.size >= MAX_PREPARED) this.prepared.clear();
      statement = this.handle.prepare(text).safeIntegers();
      this.prepared.set(text, statement);
    }
    return statement;
  }

  private explain(error: unknown): CashflowException {
    if (!this.handle.open) return new LedgerUnavailableException(error);
    const { code = '' } = error as { code?: string };
    if (code === 'SQLITE_BUSY_SNAPSHOT') return new TransactionConflictException(error);
    return code.startsWith('SQLITE_BUSY')
      ? new LockTimeoutException(error)
      : new StorageException(error);
  }
}
