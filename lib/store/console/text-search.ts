import { parseMetadata } from '../../input/metadata';
import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { JsonScalar, MetadataPath } from '../../journal/query/condition';
import { Ref } from '../../owners/ref';
import type { SqlReader } from '../journal/sql-reader';
import { hasSearchIndexes, indexedPaths } from '../migrations/indexes';
import { conditionSql } from '../query/condition-sql';
import { join, query, raw, type Sql, sql } from '../sql/sql';
import { selectEntries } from './entry-search';

/** How many entries are read to find the types of the references that share an id. */
const MAX_LOOKED_AT = 200;

/** Which searches have an index. */
export function* indexesOf({
  dialect,
  tables,
}: SqlReader): DbWork<{ canSearch: boolean; paths: MetadataPath[] }> {
  const present = yield* dialect.indexer.list(tables);
  return { canSearch: hasSearchIndexes(tables, present), paths: indexedPaths(tables, present) };
}

/** The references that have this id, and this type if one is given. */
function* referencesWith({ dialect, tables }: SqlReader, id: string, type?: string): DbWork<Ref[]> {
  const rows = yield* query<{ type: string }>(sql`
    SELECT ${raw(dialect.asText('name', 'e.reference_type'))} AS type FROM ${tables.entries} e
    WHERE e.reference_id = ${id} ${type === undefined ? raw('') : sql`AND e.reference_type = ${type}`}
    ORDER BY e.at_ms DESC LIMIT ${type === undefined ? MAX_LOOKED_AT : 1}`);
  return [...new Set(rows.map((row) => row.type))].map((it) => new Ref(it, id));
}

const latestWhere = (reader: SqlReader, test: Sql, limit: number): DbWork<Entry[]> =>
  selectEntries(reader, sql`WHERE ${test} ORDER BY e.at_ms DESC LIMIT ${limit}`);

/** Sorts as the key's index does, so that no planner prefers to scan the table. */
function entriesWithValueAt(
  reader: SqlReader,
  path: MetadataPath,
  value: JsonScalar,
  limit: number,
): DbWork<Entry[]> {
  const { dialect } = reader;
  return selectEntries(
    reader,
    sql`${dialect.json.indexJoin?.([{ path, value }]) ?? raw('')}
      WHERE ${conditionSql(dialect, { test: 'equals', path, value })}
      ORDER BY e.wallet, e.owner_key, e.at_ms, e.seq LIMIT ${limit}`,
  );
}

/** Scans the journal for the values under any key. It may also match inside text, so check the results. */
function entriesWithValues(
  reader: SqlReader,
  values: readonly JsonScalar[],
  limit: number,
): DbWork<Entry[]> {
  const tests = values.map((value) => reader.dialect.json.hasValueAnywhere(value));
  return latestWhere(reader, sql`e.metadata IS NOT NULL AND (${join(tests, ' OR ')})`, limit);
}

const escaped = (text: string): string => text.replace(/[!%_]/g, '!$&');

/** Scans the journal for descriptions that have these whole words, in any letter case. */
function entriesDescribed(reader: SqlReader, words: string, limit: number): DbWork<Entry[]> {
  const text = escaped(words);
  const tests = [text, `${text} %`, `% ${text}`, `% ${text} %`, `${text}:%`, `% ${text},%`].map(
    (pattern) => sql`LOWER(e.description) LIKE LOWER(${pattern}) ESCAPE '!'`,
  );
  return latestWhere(reader, join(tests, ' OR '), limit);
}

/** Scans the journal for a client's key behind an application's prefix, as in `client:req-7f3a`. */
function* entriesWithKeyEnding(reader: SqlReader, key: string, limit: number): DbWork<Entry[]> {
  const hasEnding = sql`e.idempotency_key LIKE ${`%:${escaped(key)}`} ESCAPE '!'`;
  const found = yield* latestWhere(reader, hasEnding, limit);
  // SQLite's LIKE ignores the letter case.
  return found.filter(({ idempotencyKey }) => idempotencyKey?.endsWith(key));
}

/** Shorter text is mostly an owner's id, which would be in too many descriptions and keys. */
const MIN_WORDS_LENGTH = 3;
const MAX_CANDIDATES = 200;
const MAX_SPLITS = 5;

/** Text that spells a number finds the number too. */
const valuesOf = (text: string): JsonScalar[] =>
  Number.isFinite(Number(text)) && String(Number(text)) === text ? [text, Number(text)] : [text];

const holds = (json: unknown, values: readonly unknown[]): boolean =>
  typeof json === 'object' && json !== null
    ? Object.values(json).some((it) => holds(it, values))
    : values.includes(json);

/** Finds references, keys and metadata values by their text. With 'all', it scans for more than an index has. */
export function* searchText(
  reader: SqlReader,
  text: string,
  reach: 'all' | 'indexed',
  limit: number,
): DbWork<{ references: Ref[]; entries: Entry[] }> {
  const references = yield* referencesWith(reader, text);
  // The text may also be `type:id` or `type id`, and either part may contain those signs.
  for (const { index } of [...text.matchAll(/[: ]/g)].slice(0, MAX_SPLITS)) {
    const [type, id] = [text.slice(0, index), text.slice(index + 1).trim()];
    for (const spelling of new Set([type, type.toLowerCase()])) {
      references.push(...(yield* referencesWith(reader, id, spelling)));
    }
  }
  const entries = yield* latestWhere(reader, sql`e.idempotency_key = ${text}`, limit);
  const values = valuesOf(text);
  if (reach === 'all') {
    if (text.length >= MIN_WORDS_LENGTH) {
      entries.push(...(yield* entriesWithKeyEnding(reader, text, limit)));
      entries.push(...(yield* entriesDescribed(reader, text, limit)));
    }
    const candidates = yield* entriesWithValues(reader, values, MAX_CANDIDATES);
    entries.push(...candidates.filter((it) => holds(parseMetadata(it.metadata), values)));
  } else {
    for (const path of (yield* indexesOf(reader)).paths) {
      for (const value of values) {
        entries.push(...(yield* entriesWithValueAt(reader, path, value, limit)));
      }
    }
  }
  return { references, entries };
}
