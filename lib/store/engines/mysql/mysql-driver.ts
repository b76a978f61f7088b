import {
  type CashflowException,
  LedgerUnavailableException,
  LockTimeoutException,
  StorageException,
  TransactionConflictException,
  TransactionEndedException,
} from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { ServerDriver } from '../../connections/pooled-database';
import { Bytes, query, raw, type Row, type SqlValue } from '../../sql/sql';

/** A server accepts this much whatever its limit, unless `net_buffer_length` was lowered too. */
const ALWAYS_FITS_BYTES = 16_000;
/** The command's code, and the header of a statement without attributes. */
const OVERHEAD_BYTES = 8;

/** A connection keeps the limit that the server had when it was opened. */
const limits = new WeakMap<object, number>();

/** The cause of a `StorageException` for a statement that was not sent. */
export class StatementTooLong extends Error {
  constructor(bytes: number, limit: number) {
    super(
      `a statement of ${bytes} bytes is over the server's limit of ${limit}. Raise max_allowed_packet.`,
    );
  }
}

/**
 * The server hangs up on a statement over `max_allowed_packet`, often before its error can be
 * read. That would end the caller's transaction, or leave a write in doubt, so none is sent.
 */
async function checkFitsPacket(
  connection: object,
  text: string,
  select: (text: string) => Promise<Row[]>,
): Promise<void> {
  const bytes = Buffer.byteLength(text) + OVERHEAD_BYTES;
  if (bytes <= ALWAYS_FITS_BYTES) return;
  const limit =
    limits.get(connection) ?? Number((await select('SELECT @@max_allowed_packet AS n'))[0]?.n);
  limits.set(connection, limit);
  if (bytes > limit) throw new StorageException(new StatementTooLong(bytes, limit));
}

/** A write program that runs a SELECT answers with its rows, followed by its status. */
type Reply = Row[] | [Row[], object] | { serverStatus: number };

/** The part of a `mysql2` connection that is used. */
interface MysqlConnection {
  query(options: object, done: (error: Error | null, reply: Reply) => void): unknown;
  destroy(): void;
  /** Older releases lack it. The server then still refuses our writes in a leftover transaction. */
  serverStatus?: number;
  stream?: { bytesWritten?: number };
}

const STATUS_IN_TRANSACTION = 1;
/** A deadlock, which is also how Galera reports a lost race, and a row newer than the snapshot. */
const CONFLICTS = [1213, 1020];
/** A lock wait that timed out, and MySQL's error for a lock that NOWAIT could not get. */
const LOCK_IS_TAKEN = [1205, 3572];
/** A Galera node that is not ready, a server that is shutting down, a killed connection. */
const GONE = [1047, 1053, 1927, 4031];

const typeCast = (field: { string(encoding: string): string | null }): string | null =>
  field.string('utf8');

/**
 * The driver's own escaping relies on the connection's character set, and on backslashes, which
 * NO_BACKSLASH_ESCAPES turns off. Hex means the same everywhere, but it is twice as long. So text
 * that needs no escape, such as the JSON of a head or a checkpoint, is sent as it is.
 */
export function toLiteral(value: SqlValue): string {
  if (typeof value === 'string') {
    return /^[\w .,:"[\]{}-]*$/.test(value)
      ? `'${value}'`
      : `_utf8mb4 X'${Buffer.from(value).toString('hex')}'`;
  }
  return value instanceof Bytes ? `X'${value.hex}'` : String(value);
}

/** The server's number for the error behind one of our exceptions, or else 0. */
export const errnoOf = (error: unknown): number =>
  ((error as Error).cause as { errno?: number } | undefined)?.errno ?? 0;

/** Access to the database, a table or a column was denied, or a global privilege is missing. */
const DENIALS = [1044, 1142, 1143, 1227];

export const isDenied = (error: unknown): boolean => DENIALS.includes(errnoOf(error));

function explain(error: unknown): CashflowException {
  const { errno = 0, sqlState } = error as { errno?: number; sqlState?: string };
  if (CONFLICTS.includes(errno)) return new TransactionConflictException(error);
  if (LOCK_IS_TAKEN.includes(errno)) return new LockTimeoutException(error);
  // Only an answer of the server has an SQL state.
  const gone = sqlState === undefined || GONE.includes(errno);
  return gone ? new LedgerUnavailableException(error) : new StorageException(error);
}

/** A statement without rows answers with one row that says whether a transaction is open. */
function rowsOf(reply: Reply | undefined): Row[] {
  if (Array.isArray(reply)) return (Array.isArray(reply[0]) ? reply[0] : reply) as Row[];
  if (typeof reply?.serverStatus !== 'number') return [];
  return [{ in_transaction: reply.serverStatus & STATUS_IN_TRANSACTION ? '1' : null }];
}

function send(connection: MysqlConnection, text: string): Promise<Row[]> {
  const options = { sql: text, values: [], typeCast, rowsAsArray: false, nestTables: false };
  return new Promise((resolve, reject) => {
    connection.query(options, (error, reply) => (error ? reject(error) : resolve(rowsOf(reply))));
  });
}

/**
 * Runs a statement, and throws unless the server says that a transaction is open. After a deadlock
 * TypeORM still thinks that one is, while each statement commits by itself.
 */
export function* inOpenTransaction(statement: string): DbWork<void> {
  const [status] = yield* query(raw(statement));
  if (!status?.in_transaction) throw new TransactionEndedException();
}

export const mysqlDriver: ServerDriver<MysqlConnection> = {
  begin: [raw('SET TRANSACTION ISOLATION LEVEL READ COMMITTED'), raw('START TRANSACTION')],
  isolation: 'READ COMMITTED',
  explain,
  isInTransaction: ({ serverStatus = 0 }) => (serverStatus & STATUS_IN_TRANSACTION) !== 0,
  // A write program checks for itself that the transaction is still open.
  isSurelyOpen: () => true,
  bytesSent: ({ stream }) => stream?.bytesWritten,
  requireTransaction: () => inOpenTransaction('DO 0'),
  destroy: (connection) => connection.destroy(),

  async execute(connection, statement, beforeSending): Promise<Row[]> {
    const run = (text: string): Promise<Row[]> => {
      beforeSending(text);
      return send(connection, text);
    };
    const text = statement.render(toLiteral);
    await checkFitsPacket(connection, text, run);
    return run(text);
  },
};
