import type { DbWork } from '../../journal/ports/journal-store';
import type { MetadataPath } from '../../journal/query/condition';
import type { Sql } from '../sql/sql';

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
