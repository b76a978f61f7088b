import { parseMetadata } from '../../input/metadata';
import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { JsonScalar } from '../../journal/query/condition';
import type { Ref } from '../../owners/ref';
import type { SqlReader } from '../journal/sql-reader';
import {
  entriesWithKey,
  entriesWithValueAt,
  entriesWithValues,
  indexesOf,
  referencesWith,
} from './text-search';

const MAX_CANDIDATES = 200;
const MAX_SPLITS = 5;

/** Text that spells a number finds the number too. */
const valuesOf = (text: string): JsonScalar[] =>
  Number.isFinite(Number(text)) && String(Number(text)) === text ? [text, Number(text)] : [text];

const holds = (json: unknown, values: readonly unknown[]): boolean =>
  typeof json === 'object' && json !== null
    ? Object.values(json).some((it) => holds(it, values))
    : values.includes(json);

/** Finds the references, idempotency keys and metadata values that are exactly this text. */
export function* searchText(
  reader: SqlReader,
  text: string,
  metadata: 'all' | 'indexed',
  limit: number,
): DbWork<{ references: Ref[]; entries: Entry[] }> {
  const references = yield* referencesWith(reader, text);
  // The text may also be `type:id` or `type id`, and either part may contain those signs.
  for (const { index } of [...text.matchAll(/[: ]/g)].slice(0, MAX_SPLITS)) {
    const [type, id] = [text.slice(0, index), text.slice(index + 1).trim()];
    references.push(...(yield* referencesWith(reader, id, type)));
  }
  const entries = yield* entriesWithKey(reader, text, limit);
  const values = valuesOf(text);
  if (metadata === 'all') {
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
