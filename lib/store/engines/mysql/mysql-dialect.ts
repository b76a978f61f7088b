import { TransactionEndedException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Dialect } from '../../sql/dialect';
import { query, raw, sql } from '../../sql/sql';
import { releaseOrUndo, SAVEPOINT } from '../../sql/standard-sql';
import { mysqlJson } from './mysql-json';

const toInsertedValues = (columns: readonly string[]): string =>
  columns.map((column) => `${column} = VALUES(${column})`).join(', ');

export const mysqlDialect: Dialect = {
  name: 'mysql',
  // From 1,000 values, MariaDB turns an IN list into a subquery, which may lock other rows.
  rowsPerStatement: 500,
  primaryKeyHint: raw('FORCE INDEX (PRIMARY)'),
  pastSnapshot: raw('LOCK IN SHARE MODE'),
  nowMs: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000",
  byCodePoint: '',
  doubleType: 'DOUBLE',
  json: mysqlJson,
  quote: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,

  asText(type, expression) {
    if (type === 'bytes') return `LOWER(HEX(${expression}))`;
    // As bytes, text is not converted to the connection's character set.
    return type === 'int' || type === 'uuid' ? expression : `CAST(${expression} AS BINARY)`;
  },

  onAccountConflict: (columns) => `ON DUPLICATE KEY UPDATE ${toInsertedValues(columns)}`,

  comparePosition(operator, atMs, seq) {
    const beyond = raw(operator);
    return sql`(e.at_ms ${beyond} ${atMs} OR (e.at_ms = ${atMs} AND e.seq ${beyond} ${seq}))`;
  },

  /** The index starts with a rank, which is 0 for every entry that has a currency. */
  inCurrency: (code) => sql`(e.no_currency_rank = 0 AND e.currency = ${code})`,

  /** After a deadlock TypeORM still thinks the transaction open, while each statement commits. */
  *savepoint<Result>(steps: DbWork<Result>): DbWork<Result> {
    const [status] = yield* query(raw(SAVEPOINT));
    if (!status?.in_transaction) throw new TransactionEndedException();
    return yield* releaseOrUndo(steps);
  },
};
