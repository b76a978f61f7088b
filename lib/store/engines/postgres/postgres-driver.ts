import type { EventEmitter } from 'node:events';
import type { DataSource } from 'typeorm';
import {
  CashflowConfigurationException,
  type CashflowException,
  LedgerUnavailableException,
  LockTimeoutException,
  StorageException,
  TransactionConflictException,
  TransactionEndedException,
} from '../../../errors';
import type { ServerDriver } from '../../connections/pooled-database';
import { Bytes, query, raw, type Row, type Sql, toBuffer } from '../../sql/sql';

/** A serialisation failure, and a deadlock. */
export const CONFLICTS = ['40001', '40P01'];
export const LOCK_NOT_AVAILABLE = '55P03';
/** Raised at `statement_timeout`. A lock timeout between two short waits can be reported as this too. */
export const QUERY_CANCELED = '57014';

/** The SQLSTATE of the error behind one of our exceptions. */
export const codeOf = (error: unknown): string | undefined =>
  ((error as Error).cause as { code?: string } | undefined)?.code;

const ignore = (): void => undefined;

/**
 * TypeORM listens for a connection's errors a tick after `pg` has stopped doing so. A server that
 * shuts down as a connection opens hits that gap, and an error without a listener ends the process.
 * The connection's next statement still fails.
 *
 * @returns What stops it.
 */
function guardPool({ driver }: DataSource): () => void {
  const { master: pool } = driver as unknown as { master?: EventEmitter };
  const guard = (client: EventEmitter): void => void client.on('error', ignore);
  pool?.on('connect', guard);
  return () => void pool?.off('connect', guard);
}

/** The part of a `pg` client that is used. */
interface PgClient {
  query(config: object): Promise<{ rows: Row[] } | { rows: Row[] }[]>;
  end(): Promise<void>;
  /** If set, `pg` asks for binary results whatever a query says. It is read when the query is queued. */
  binary?: boolean;
  /** Only a client of `pg-native` has it. */
  native?: unknown;
  getTransactionStatus?(): string | null;
  /** False from the start of a statement until the server has said how it left the transaction. */
  readyForQuery?: boolean;
  connection?: {
    on(event: 'readyForQuery', listener: (it: { status: string }) => void): void;
    stream?: { bytesWritten?: number };
  };
}

const IDLE = 'I';
const IN_TRANSACTION = 'T';
const statuses = new WeakMap<PgClient, string | undefined>();

/** Older releases of `pg` do not keep the status that comes with each answer, so this listens for it. */
function statusOf(client: PgClient): string | undefined {
  if (client.getTransactionStatus) return client.getTransactionStatus() ?? IDLE;
  if (!statuses.has(client)) {
    statuses.set(client, undefined);
    client.connection?.on('readyForQuery', ({ status }) => statuses.set(client, status));
  }
  return statuses.get(client);
}

async function isInTransaction(client: PgClient): Promise<boolean> {
  // On a dead connection, the next statement reports the failure.
  if (!statusOf(client)) await client.query({ text: ';' }).catch(() => undefined);
  return (statusOf(client) ?? IDLE) !== IDLE;
}

const keepText = (text: string): string => text;
const AS_TEXT = { getTypeParser: (): typeof keepText => keepText };

/**
 * `pg-native` parses results with the host's parsers. It also reports a lost connection with the
 * code of its last error, so a write in doubt would look like one that was refused.
 */
function refuseNative(): never {
  throw new CashflowConfigurationException(
    "The ledger cannot work through pg-native, which TypeORM takes whenever it is installed. Uninstall it, or give TypeORM the option driver: { ...pg, native: null }, with pg imported from 'pg'.",
  );
}

function queryAsText(
  client: PgClient,
  text: string,
  values: unknown[],
): ReturnType<PgClient['query']> {
  const { binary } = client;
  client.binary = false;
  try {
    return client.query({ text, values, types: AS_TEXT });
  } finally {
    client.binary = binary;
  }
}

function explain(error: unknown): CashflowException {
  const { code, severity } = error as { code?: string; severity?: string };
  // Only an answer of the server has a severity. Classes 08 and 57P end the connection.
  const isFatal = severity === 'FATAL' || severity === 'PANIC';
  if (!severity || !code || /^(08|57P)/.test(code) || isFatal) {
    return new LedgerUnavailableException(error);
  }
  if (CONFLICTS.includes(code)) return new TransactionConflictException(error);
  if (code === LOCK_NOT_AVAILABLE) return new LockTimeoutException(error);
  if (code === '25P01' || code === '25P02') return new TransactionEndedException(error);
  return new StorageException(error);
}

/** Less could end a sound transaction of a busy process. */
const MIN_IDLE_MS = 10_000;

/**
 * The server ends a transaction of ours that has long been silent, and so frees the locks of an
 * instance that is frozen. A shorter limit of the host's stays.
 */
function begin(lockTimeoutMs: number): Sql {
  const [setting, idleMs] = [
    'idle_in_transaction_session_timeout',
    Math.max(lockTimeoutMs, MIN_IDLE_MS),
  ];
  return raw(`BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT set_config('lock_timeout', '${lockTimeoutMs}', true),
      CASE WHEN current_setting('${setting}')::interval NOT BETWEEN '1ms' AND '${idleMs}ms'
      THEN set_config('${setting}', '${idleMs}', true) END`);
}

/** Keeps no session state and names no statement, so it works behind PgBouncer. */
export function postgresDriver(lockTimeoutMs: number): ServerDriver<PgClient> {
  return {
    begin: [begin(lockTimeoutMs)],
    isolation: undefined,
    explain,
    gaveUp: (error) => (error as Error).message === 'Query read timeout',
    isInTransaction,
    isSurelyOpen: (client) => statusOf(client) === IN_TRANSACTION && client.readyForQuery === true,
    bytesSent: ({ connection }) => connection?.stream?.bytesWritten,
    guardPool,
    requireTransaction: () => query(raw('SELECT 1')),
    destroy: (client) => void client.end().catch(() => undefined),

    async execute(client, statement, beforeSending): Promise<Row[]> {
      if (client.native) refuseNative();
      const values: unknown[] = [];
      const text = statement.render(
        (value) => `$${values.push(value instanceof Bytes ? toBuffer(value) : value)}`,
      );
      beforeSending(text, values);
      const result = await queryAsText(client, text, values);
      return (Array.isArray(result) ? result.at(-1) : result)?.rows ?? [];
    },
  };
}
