import type { DbWork } from '../../journal/ports/journal-store';
import type { JsonScalar, MetadataPath } from '../../journal/query/condition';
import { type Bytes, join, type Sql, sql, type SqlValue } from './sql';

/** One place in the metadata of the entry `e`. Where the key is missing, each is NULL or false. */
export interface JsonValue {
  is(type: 'null' | 'string' | 'number' | 'array'): Sql;
  readonly isPresent: Sql;
  /** As JSON text that compares by its bytes. It is NULL for null too. */
  readonly text: Sql;
  /** Of the same type and value. A metadata index serves it. */
  equals(value: JsonScalar): Sql;
  /** The rest may be evaluated only for a value of their type. This compares by code point. */
  readonly string: Sql;
  /** As text that `toDouble` reads. */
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
  /** @param metadata The expression that holds it. */
  at(path: MetadataPath, metadata: string): JsonValue;
  /** What `JsonValue.number` gives for this number, where the engine's parser may round it. */
  asParsed?(value: number): Sql;
  /** Follows `entries e`, where an index is used only by naming its column. */
  indexJoin?(wanted: readonly { path: MetadataPath; value: JsonScalar }[]): Sql;
}

/** Each key is quoted, so that digits, spaces and `*` are part of its name. */
export const toJsonPath = (path: MetadataPath): string =>
  `$.${path.map((key) => JSON.stringify(key)).join('.')}`;

/** An index holds the start of each value, so that a long one can still be written. */
export const INDEXED_LENGTH = 100;

/** For metadata that is stored as it was written. It may also find a number inside a string. */
export function hasValueInText(value: JsonScalar): Sql {
  const json = JSON.stringify(value);
  const spellings = [`:${json},`, `:${json}}`, `[${json},`, `[${json}]`, `,${json},`, `,${json}]`];
  const anywhere = spellings.map((it) => sql`instr(e.metadata, ${it}) > 0`);
  return sql`(instr(e.metadata, ${json}) > 0 AND (${join(anywhere, ' OR ')}))`;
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
  /** Which rows need to be in it. MariaDB and MySQL index all. */
  readonly where: Sql;
  /** Hex, which the database keeps with the index. */
  readonly note?: string;
}

/** How an engine indexes the entries. Each step can be run again. */
export interface Indexer {
  /** The note of each index that is ready for use, by its whole name. */
  list(tables: TableNames): DbWork<Map<string, string>>;
  create(target: IndexTarget, index: EntryIndex): DbWork<void>;
  drop(target: IndexTarget, suffix: string): DbWork<void>;
  /** What an index holds of a metadata key, made first if it has to be a column. */
  indexedValue(tables: TableNames, path: MetadataPath): DbWork<Sql> | Sql;
  dropValue?(tables: TableNames, path: MetadataPath): DbWork<void>;
}

/** 'name' is up to 255 bytes, compared byte for byte. 'bytes' is hex outside the database. */
export type ColumnType = 'int' | 'bytes' | 'uuid' | 'name' | 'text' | 'json';

/** The whole primary key of an entry. */
export type EntryKey = readonly [ownerKey: Bytes, wallet: string, atMs: bigint, seq: bigint];

/** How an engine spells the columns of the public views. */
export interface ViewDialect {
  /** False on SQLite, whose views show an amount as the nearest double, as a service does. */
  readonly supportsDecimals: boolean;
  /** MySQL's driver reads a DATETIME in its own zone, so the entities there read a text column. */
  readonly needsTimeAsText: boolean;
  /** The `availableAt` that the item `e` was saved with, which is the second element of its terms. */
  readonly availableAtMs: string;
  /** An instant in UTC, from milliseconds since 1970. */
  timeOf(ms: string): string;
}

/**
 * The SQL on which the engines disagree. A dialect has no name, so shared code cannot ask which
 * engine it runs on. It asks for a capability, or lets the dialect spell the statement.
 */
export interface Dialect {
  readonly json: JsonDialect;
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
  compareKey(columns: readonly Sql[], operator: '>' | '<=', values: readonly SqlValue[]): Sql;
  /** Entries of `e` before or after a place in their account, in a form that uses the primary key. */
  comparePosition(operator: '<' | '>', atMs: number, seq: number): Sql;
  /** Entries of `e` in one balance currency, in a form that uses its index. */
  inCurrency(code: string): Sql;
  /** The entries with these keys, in a form that looks each one up. */
  hasEntryKey(keys: readonly EntryKey[]): Sql;
  /** @param perRow Asks for one lookup for each outer row, because there are few of them. */
  notExists(select: Sql, perRow: boolean): Sql;
  /** Undoes the work if it throws, and leaves the transaction usable where the engine can. */
  savepoint<Result>(steps: DbWork<Result>): DbWork<Result>;

  /** Follows a table's name to force an index, where the planner would otherwise avoid it. */
  forceIndex?(index: Sql): Sql;
  /** Runs a SELECT once for each key, where a UNION of that many would be slow to plan. */
  selectPerKey?(keys: readonly Bytes[], select: (key: Sql) => Sql): Sql;
  /** Deletes rows of an outbox table, where a plain DELETE would lock other rows too. */
  deleteEvents?(table: Sql, keys: readonly { ownerKey: string; id: string }[]): Sql;
}
