import type { DbWork } from '../../journal/ports/journal-store';
import type { JsonScalar, MetadataPath } from '../../journal/query/condition';
import type { Bytes, Sql, SqlValue } from './sql';

/** 'name' is up to 255 bytes, compared byte for byte. 'bytes' is hex outside the database. */
export type ColumnType = 'int' | 'bytes' | 'uuid' | 'name' | 'text' | 'json';

/** One place in the metadata of the entry `e`. Where the key is missing, each is NULL or false. */
interface JsonValue {
  is(type: 'null' | 'string' | 'number' | 'array'): Sql;
  readonly isPresent: Sql;
  /** The value as JSON text that compares byte for byte. A JSON null gives NULL too. */
  readonly text: Sql;
  /** Tests for the same type and the same value. A metadata index can serve it. */
  equals(value: JsonScalar): Sql;
  /** The same for any of these values. The index needs `indexedAmong`, where there is that. */
  isAmong(values: readonly JsonScalar[]): Sql;
  /** The text, compared by code point. This and the members below need a value of their type. */
  readonly string: Sql;
  /** The number as text, which can be cast to the dialect's `doubleType`. */
  readonly number: Sql;
  readonly length: Sql;
  hasElement(value: JsonScalar): Sql;
}

/** How an engine reads metadata. */
export interface JsonDialect {
  /**
   * Whether metadata is stored parsed, as PostgreSQL's `jsonb` is. It is then always valid, and an
   * object has one spelling whatever the order of its keys.
   */
  readonly isStoredParsed: boolean;
  /** Whether the metadata of `e` has this value under any key, at any depth. No index serves it. */
  hasValueAnywhere(value: JsonScalar): Sql;
  /** @param metadata The SQL expression that holds the entry's metadata. */
  at(path: MetadataPath, metadata: string): JsonValue;
  /** What `JsonValue.number` gives for this number, where the engine's parser may round it. */
  asParsed?(value: number): Sql;
  /** Follows `entries e` on an engine that uses an index only if the query names its column. */
  indexJoin?(wanted: readonly { path: MetadataPath; value: JsonScalar }[]): Sql;
  /** On such an engine, a test that names the column of a key which is known to have an index. */
  indexedAmong?(path: MetadataPath, values: readonly JsonScalar[]): Sql;
}

/** What an indexer needs of `Tables`. */
export interface TableNames {
  readonly entries: Sql;
  nameOf(suffix: string): string;
  table(suffix: string): Sql;
  index(suffix: string): Sql;
}

export interface IndexTarget {
  readonly tables: TableNames;
  /** Whether the migration runs inside a transaction. */
  readonly inTransaction: boolean;
}

/** An index of the entries that can be made on a ledger in use. */
export interface EntryIndex {
  readonly suffix: string;
  readonly columns: Sql;
  /** Which rows need to be in the index. MariaDB and MySQL index every row regardless. */
  readonly where: Sql;
  /** A comment in hex, which the database keeps with the index. */
  readonly note?: string;
}

/** How an engine indexes the entries. Each method is safe to run again. */
export interface Indexer {
  /** The note of each index that is ready for use, by its whole name. */
  list(tables: TableNames): DbWork<Map<string, string>>;
  create(target: IndexTarget, index: EntryIndex): DbWork<void>;
  drop(target: IndexTarget, suffix: string): DbWork<void>;
  /** The expression to index for a metadata key. If it has to be a column, this adds the column. */
  indexedValue(tables: TableNames, path: MetadataPath): DbWork<Sql> | Sql;
  dropValue?(tables: TableNames, path: MetadataPath): DbWork<void>;
}

/** The whole primary key of an entry. */
export type EntryKey = readonly [ownerKey: Bytes, wallet: string, atMs: bigint, seq: bigint];

/** Positions and field names that this package wrote, outermost first. */
export type DataPath = readonly (number | string)[];

/** How an engine reads the JSON in an entry's `terms`. Each gives NULL where there is no value. */
interface DataDialect {
  /** Text that compares and groups byte for byte, as a 'name' column does. */
  name(column: string, path: DataPath): string;
  int(column: string, path: DataPath): string;
}

/** How an engine spells the columns of the public views. */
interface ViewDialect {
  /** False on SQLite, whose views show an amount as the nearest double, as a service does. */
  readonly supportsDecimals: boolean;
  /** MySQL's driver reads a DATETIME in its own zone, so the entities there read a text column. */
  readonly needsTimeAsText: boolean;
  /** An instant in UTC, from milliseconds since 1970. */
  timeOf(ms: string): string;
}

/**
 * The SQL on which the engines disagree. A dialect has no name, so shared code cannot ask which
 * engine it runs on. It asks for a capability, or lets the dialect spell the statement.
 */
export interface Dialect {
  readonly json: JsonDialect;
  readonly data: DataDialect;
  readonly views: ViewDialect;
  readonly indexer: Indexer;

  /** Where statements cost nothing to send, one row each lets them be prepared once. */
  readonly rowsPerStatement: number;
  /**
   * Whether a join between entries must also compare their owners. Citus needs that to stay on one
   * shard, while the other engines might take it as a reason to scan the whole account.
   */
  readonly needsOwnerInJoins: boolean;
  /** Whether a member of a UNION may be put in parentheses. SQLite needs a subquery instead. */
  readonly supportsParenthesesInUnion: boolean;
  /** MariaDB and MySQL may compare only the start of a long text, so they group by its hash. */
  readonly groupsTextByHash: boolean;
  /** On PostgreSQL a failed statement ends its transaction, unless it ran in a savepoint. */
  readonly errorAbortsTransaction: boolean;

  /** Follows a table's name to keep a statement on the primary key. */
  readonly primaryKeyHint: Sql;
  /** Follows an INSERT into the outbox, to leave an existing row as it is. */
  readonly onEventConflict: Sql;
  /** Follows the columns of a SELECT with a LIMIT, to make it walk the index that has its order. */
  readonly inIndexOrder: Sql;
  /**
   * True of every entry `e`. A partial index of times asks for it, so that a query of one account
   * cannot use that index: for a large and dormant account, it would read everything written since.
   */
  readonly inTimeIndex: Sql;
  /** Ends a SELECT that must see past the snapshot of its transaction, where it can. */
  readonly pastSnapshot: Sql;
  /** These start a read-only snapshot. No write waits for it, except on SQLite outside WAL mode. */
  readonly beginSnapshot: readonly string[];
  /** The server's time in milliseconds since 1970, if the database has a clock of its own. */
  readonly nowMs?: string;
  /** Follows a 'text' column to compare it by code point. */
  readonly byCodePoint: string;
  /** What CAST calls a JavaScript number. */
  readonly doubleType: string;
  /** What CAST calls text that can hold any character. */
  readonly textType: string;

  quote(identifier: string): string;
  /** Selects an expression so that it arrives as exact text. */
  asText(type: ColumnType, expression: string): string;
  /** Follows an INSERT into a table with one row per account, to overwrite an existing row. */
  onAccountConflict(columns: readonly string[]): string;
  /** Compares the leading columns of an index with values, in a form that the engine can seek by. */
  compareKey(columns: readonly Sql[], operator: '>' | '<' | '<=', values: readonly SqlValue[]): Sql;
  /** Entries of `e` before or after a place in their account, in a form that uses the primary key. */
  comparePosition(operator: '<' | '>', atMs: number, seq: number): Sql;
  /** Entries of `e` in one balance currency, in a form that uses its index. */
  inCurrency(code: string): Sql;
  /** The entries with these keys, in a form that looks each one up. */
  hasEntryKey(keys: readonly EntryKey[]): Sql;
  /** @param perRow Asks for one lookup for each outer row, because there are few of them. */
  notExists(select: Sql, perRow: boolean): Sql;
  /** Undoes the work if it throws, and leaves the transaction usable where the engine can. */
  savepoint<Result>(work: DbWork<Result>): DbWork<Result>;

  /** Follows a table's name to force an index, where the planner would otherwise avoid it. */
  forceIndex?(index: Sql): Sql;
  /** Marks a test as true of most rows, where the planner would else prefer its index to a list's. */
  asUnselective?(test: Sql): Sql;
  /** Whether a statement failed because it forced an index that is not there. */
  isMissingIndex?(error: unknown): boolean;
  /** Runs a SELECT once for each key, where a UNION of that many would be slow to plan. */
  selectPerKey?(keys: readonly Bytes[], select: (key: Sql) => Sql): Sql;
  /** Deletes rows of an outbox table, where a plain DELETE would lock other rows too. */
  deleteEvents?(table: Sql, keys: readonly { ownerKey: string; id: string }[]): Sql;
}
