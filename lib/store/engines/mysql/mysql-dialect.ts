import { TransactionEndedException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Dialect } from '../../sql/dialect';
import { bytes, join, query, raw, sql } from '../../sql/sql';
import { hasEntryKey, releaseOrUndo, SAVEPOINT } from '../../sql/standard-sql';
import { mysqlIndexer } from './mysql-indexer';
import { mysqlJson } from './mysql-json';

const toInsertedValues = (columns: readonly string[]): string =>
  columns.map((column) => `${column} = VALUES(${column})`).join(', ');

const PRIMARY_KEY_HINT = raw('FORCE INDEX (PRIMARY)');

export const mysqlDialect: Dialect = {
  json: mysqlJson,
  indexer: mysqlIndexer,
  views: {
    supportsDecimals: true,
    needsTimeAsText: true,
    availableAtMs: "CAST(NULLIF(JSON_UNQUOTE(JSON_EXTRACT(e.terms, '$[1]')), 'null') AS SIGNED)",
    timeOf: (ms) =>
      `CAST(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL (${ms} * 1000) MICROSECOND AS DATETIME(3))`,
  },

  // From 1,000 values, MariaDB turns an IN list into a subquery, which may lock other rows.
  rowsPerStatement: 500,
  needsOwnerInJoins: false,
  supportsParenthesesInUnion: true,
  groupsTextByHash: true,
  errorAbortsTransaction: false,

  primaryKeyHint: PRIMARY_KEY_HINT,
  pastSnapshot: raw('LOCK IN SHARE MODE'),
  beginSnapshot: ['SET TRANSACTION ISOLATION LEVEL REPEATABLE READ', 'START TRANSACTION READ ONLY'],
  nowMs: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000",
  byCodePoint: '',
  doubleType: 'DOUBLE',
  textType: 'CHAR CHARACTER SET utf8mb4',

  hasEntryKey,
  forceIndex: (index) => sql`FORCE INDEX (${index})`,
  quote: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,

  asText(type, expression) {
    if (type === 'bytes') return `LOWER(HEX(${expression}))`;
    // As bytes, text is not converted to the connection's character set.
    return type === 'int' || type === 'uuid' ? expression : `CAST(${expression} AS BINARY)`;
  },

  onAccountConflict: (columns) => `ON DUPLICATE KEY UPDATE ${toInsertedValues(columns)}`,

  /** MariaDB answers a comparison of rows by scanning from the start, so each case is spelt out. */
  compareKey(columns, operator, values) {
    const choices = values.map((_, last) => {
      const decisive = last === values.length - 1 ? operator : operator.charAt(0);
      const terms = columns
        .slice(0, last + 1)
        .map(
          (it, index) => sql`${it} ${raw(index < last ? '=' : decisive)} ${values[index] ?? null}`,
        );
      return join(terms, ' AND ');
    });
    return sql`(${join(choices, ' OR ')})`;
  },

  comparePosition(operator, atMs, seq) {
    const beyond = raw(operator);
    return sql`(e.at_ms ${beyond} ${atMs} OR (e.at_ms = ${atMs} AND e.seq ${beyond} ${seq}))`;
  },

  /** The index starts with a rank, which is 0 for every entry that has a currency. */
  inCurrency: (code) => sql`(e.no_currency_rank = 0 AND e.currency = ${code})`,

  /** MariaDB would turn NOT EXISTS into a list of every match in the table. */
  notExists: (select) => sql`(${select} LIMIT 1) IS NULL`,

  /**
   * Given a WHERE, MariaDB scans a small table despite the hint, and so waits for every open
   * transaction that has added a row. A join looks each key up.
   */
  deleteEvents(table, events) {
    const keys = events.map(
      ({ ownerKey, id }) =>
        sql`SELECT ${bytes(ownerKey)} AS owner_key, CONVERT(${id} USING ascii) AS id`,
    );
    return sql`
      DELETE o FROM (${join(keys, ' UNION ALL ')}) k
      STRAIGHT_JOIN ${table} o ${PRIMARY_KEY_HINT} ON o.owner_key = k.owner_key AND o.id = k.id`;
  },

  /** After a deadlock TypeORM still thinks the transaction open, while each statement commits. */
  *savepoint<Result>(steps: DbWork<Result>): DbWork<Result> {
    const [status] = yield* query(raw(SAVEPOINT));
    if (!status?.in_transaction) throw new TransactionEndedException();
    return yield* releaseOrUndo(steps);
  },
};
