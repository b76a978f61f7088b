import { StorageException } from '../../../errors';
import type { Row } from '../../sql/sql';

/** A server reads this much whatever its limit, unless `net_buffer_length` was lowered too. */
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
export async function checkFitsPacket(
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
