import { StorageException } from '../../errors';
import { keyOf } from '../../journal/model/ids';
import type { DbWork } from '../../journal/ports/journal-store';
import type { MetadataPath } from '../../journal/query/condition';
import type { EntryIndex, IndexTarget } from '../sql/dialect';
import { findsRow, raw, Sql, sql, succeeds } from '../sql/sql';
import type { Tables } from '../sql/tables';

/** The boot indexes no larger ledger, since that delays it, and on PostgreSQL it blocks writes. */
const MAX_ENTRIES_TO_INDEX = 100_000;

export const TIME_INDEX = 'entries_time';

/**
 * The search indexes. Time follows a sparse column, so that MariaDB and MySQL keep its nulls on one
 * page.
 */
const INDEXES: readonly EntryIndex[] = [
  {
    suffix: TIME_INDEX,
    columns: raw('wallet, at_ms, owner_key, seq'),
    where: raw('seq > 0'),
    note: '02',
  },
  {
    suffix: 'entries_order',
    columns: raw('reference_id, at_ms'),
    where: raw('reference_id IS NOT NULL'),
  },
  {
    suffix: 'entries_key',
    columns: raw('idempotency_key, at_ms'),
    where: raw('idempotency_key IS NOT NULL'),
  },
];

/** Reads at most that many keys, so it is quick on a large ledger. */
export function hasMoreEntriesThan({ entries }: Tables, count: number): DbWork<boolean> {
  return findsRow(sql`SELECT 1 AS found FROM ${entries} LIMIT 1 OFFSET ${count}`);
}

/** @param present What `Indexer.list` returned. */
export const hasSearchIndexes = (tables: Tables, present: ReadonlyMap<string, string>): boolean =>
  INDEXES.every(({ suffix }) => present.has(tables.nameOf(suffix)));

/**
 * Release 0.2 made the index of times without a note. It ends with the time, so a page has to sort
 * the entries that tie with its own. The name has stayed, as that release looks for it.
 */
export function hasFormerTimeIndex(tables: Tables, present: ReadonlyMap<string, string>): boolean {
  return present.get(tables.nameOf(TIME_INDEX)) === '';
}

/**
 * Makes the indexes for queries of all owners. No answer depends on them, so they are not part of
 * the stored format.
 */
function* addMissing(target: Target): DbWork<void> {
  const { tables } = target;
  const present = yield* tables.dialect.indexer.list(tables);
  for (const index of INDEXES) {
    if (!present.has(tables.nameOf(index.suffix)))
      yield* tables.dialect.indexer.create(target, index);
  }
}

/** Also replaces the former index of times. No boot does that, as a drop waits for every open read. */
export function* indexForSearch(tables: Tables, inTransaction: boolean): DbWork<void> {
  const { indexer } = tables.dialect;
  const target = { tables, inTransaction };
  if (hasFormerTimeIndex(tables, yield* indexer.list(tables)))
    yield* indexer.drop(target, TIME_INDEX);
  yield* addMissing(target);
}

/**
 * Skips a large ledger, whose operator should choose the moment. A refusal is ignored, so that a
 * user who may not create indexes can still migrate.
 */
export function* indexForSearchIfQuick(tables: Tables): DbWork<void> {
  if (yield* hasMoreEntriesThan(tables, MAX_ENTRIES_TO_INDEX)) return;
  const { dialect } = tables;
  const work = addMissing({ tables, inTransaction: true });
  yield* succeeds(
    dialect.errorAbortsTransaction ? dialect.savepoint(work) : work,
    StorageException,
  );
}

export function* checkSearchIndexes(tables: Tables): DbWork<string[]> {
  const present = yield* tables.dialect.indexer.list(tables);
  if (hasFormerTimeIndex(tables, present)) {
    return [
      'A page of queryAll() may read all entries that share a millisecond with its own, since an earlier release made its index. Call createSearchIndexes() from a new migration of your own.',
    ];
  }
  if (hasSearchIndexes(tables, present)) return [];
  return [
    "queryAll() and the console's search read the whole journal. The migration leaves out their indexes if the ledger is large, or if its user may not make them. Call createSearchIndexes() from a migration of your own.",
  ];
}

type Target = IndexTarget & { readonly tables: Tables };

/** MySQL's limit for the comment of an index. */
const MAX_NOTE_LENGTH = 1024;

/** The name is a hash, so any key fits, and it is no longer than those of the ledger's own indexes. */
export const suffixOf = (path: MetadataPath): string => `find_${keyOf(...path).slice(0, 14)}`;

/**
 * The name of the first release's index. That one starts with the account, so it cannot serve a
 * query of all owners.
 */
export const firstSuffixOf = (path: MetadataPath): string => suffixOf(path).replace('find', 'meta');

export function* indexMetadata(target: Target, path: MetadataPath): DbWork<void> {
  const { indexer } = target.tables.dialect;
  const made = indexer.indexedValue(target.tables, path);
  const value = made instanceof Sql ? made : yield* made;
  const note = Buffer.from(path.join('.')).toString('hex');
  yield* indexer.create(target, {
    suffix: suffixOf(path),
    // An account's entries with one value come in their order, so a page needs no sorting.
    columns: sql`${value}, wallet, owner_key, at_ms, seq`,
    where: sql`${value} IS NOT NULL`,
    note: note.length <= MAX_NOTE_LENGTH ? note : '',
  });
  yield* indexer.drop(target, firstSuffixOf(path));
}

export function* unindexMetadata(target: Target, path: MetadataPath): DbWork<void> {
  const { indexer } = target.tables.dialect;
  for (const suffix of [suffixOf(path), firstSuffixOf(path)]) yield* indexer.drop(target, suffix);
  if (indexer.dropValue) yield* indexer.dropValue(target.tables, path);
}

/** The metadata keys that have an index, read from the indexes' notes. */
export function indexedPaths(tables: Tables, notes: ReadonlyMap<string, string>): MetadataPath[] {
  return [...notes].flatMap(([name, note]) => {
    const path = Buffer.from(note, 'hex').toString().split('.');
    return name === tables.nameOf(suffixOf(path)) ? [path] : [];
  });
}
