import { keyOf } from '../../journal/model/ids';
import type { MetadataPath } from '../../journal/query/condition';
import type { DbWork } from '../../journal/ports/journal-store';
import { Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

/** MySQL's limit for the comment of an index. */
const MAX_NOTE_LENGTH = 1024;

/** A hash suits any key, and this is no longer than the names of the ledger's own indexes. */
const suffixOf = (path: MetadataPath): string => `find_${keyOf(...path).slice(0, 14)}`;

/** The first release's index starts with the account, so it serves no query of all owners. */
const firstSuffixOf = (path: MetadataPath): string => suffixOf(path).replace('find', 'meta');

export function* indexMetadata(
  tables: Tables,
  inTransaction: boolean,
  path: MetadataPath,
): DbWork<void> {
  const { indexer } = tables.dialect;
  const target = { tables, inTransaction };
  const made = indexer.indexedValue(tables, path);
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

export function* unindexMetadata(
  tables: Tables,
  inTransaction: boolean,
  path: MetadataPath,
): DbWork<void> {
  const { indexer } = tables.dialect;
  const target = { tables, inTransaction };
  for (const suffix of [suffixOf(path), firstSuffixOf(path)]) yield* indexer.drop(target, suffix);
  if (indexer.dropValue) yield* indexer.dropValue(tables, path);
}

/** The keys that a search of all owners can look up. */
export function indexedPaths(tables: Tables, notes: ReadonlyMap<string, string>): MetadataPath[] {
  return [...notes].flatMap(([name, note]) => {
    const path = Buffer.from(note, 'hex').toString().split('.');
    return name === tables.nameOf(suffixOf(path)) ? [path] : [];
  });
}
