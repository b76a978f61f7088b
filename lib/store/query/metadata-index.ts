import { keyOf } from '../../journal/model/ids';
import type { MetadataPath } from '../../journal/query/condition';
import type { Steps } from '../../journal/ports/journal-store';
import { type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

export interface IndexTarget {
  readonly tables: Tables;
  readonly path: MetadataPath;
  /** Whether the migration runs inside a transaction. */
  readonly inTransaction: boolean;
}

/** How an engine indexes one metadata key. Both steps can be run again. */
export interface MetadataIndexer {
  create(target: IndexTarget): Steps<void>;
  drop(target: IndexTarget): Steps<void>;
}

/** A hash suits any key, and this is no longer than the names of the ledger's own indexes. */
export const indexSuffixOf = (path: MetadataPath): string => `meta_${keyOf(...path).slice(0, 14)}`;

/** An account's entries with one value come in their order, so a page needs no sorting. */
export const indexColumns = (value: Sql): Sql => sql`(owner_key, wallet, ${value}, at_ms, seq)`;
