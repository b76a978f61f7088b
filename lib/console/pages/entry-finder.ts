import { Injectable } from '@nestjs/common';
import { parseMetadata } from '../../input/metadata';
import type { Entry } from '../../journal/model/entry';
import type { JsonScalar } from '../../journal/query/condition';
import type { Ref } from '../../owners/ref';
import {
  entriesWithKey,
  entriesWithValueAt,
  entriesWithValues,
  indexesOf,
  referencesWith,
} from '../../store/console/text-search';
import { shorten } from '../format';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { type Scanned, Scans } from '../scans';
import type { Finds } from '../views/owners.view';
import { type EntryLine, toEntryLine } from './entry-line';

const MAX_ENTRIES = 25;
const MAX_CANDIDATES = 200;
const MAX_SPLITS = 5;

interface Found {
  readonly references: readonly Ref[];
  readonly entries: readonly Entry[];
}

/** Text that spells a number finds the number too. */
const valuesOf = (text: string): JsonScalar[] =>
  Number.isFinite(Number(text)) && String(Number(text)) === text ? [text, Number(text)] : [text];

const holds = (json: unknown, values: readonly unknown[]): boolean =>
  typeof json === 'object' && json !== null
    ? Object.values(json).some((it) => holds(it, values))
    : values.includes(json);

function toFinds({ references, entries }: Found, text: string, visit: Visit): Finds {
  const distinct = [...new Map(entries.map((entry) => [entry.id, entry])).values()];
  const lineOf = (entry: Entry): EntryLine => {
    const line = toEntryLine(entry, visit);
    if (entry.idempotencyKey !== text) return line;
    return { ...line, notes: [['key', shorten(text, 50)], ...line.notes] };
  };
  return {
    references: references.map((it) => ({ ...it, href: visit.links.reference(it) })),
    entries: distinct
      .sort((a, b) => b.atMs - a.atMs)
      .slice(0, MAX_ENTRIES)
      .map(lineOf),
    hasMore: distinct.length > MAX_ENTRIES,
  };
}

/** Finds a reference, an idempotency key or a metadata value by its whole text. */
@Injectable()
export class EntryFinder {
  constructor(
    private readonly access: LedgerAccess,
    private readonly scans: Scans,
  ) {}

  /** On a large ledger, metadata without an index is searched only if the visit asks for it. */
  async find(text: string, visit: Visit): Promise<{ finds: Scanned<Finds>; isWhole: boolean }> {
    const { scans } = this;
    const isWhole = !!visit.text('all') || !(await scans.isLedgerLarge());
    const scanned = isWhole
      ? await scans.get(['search all', text], () => this.read(text, true))
      : await scans.getByIndex(['search', text], () => this.read(text, false));
    const value = scanned.value && toFinds(scanned.value, text, visit);
    return { finds: { ...scanned, value }, isWhole };
  }

  private read(text: string, isWhole: boolean): Promise<Found> {
    const [values, limit] = [valuesOf(text), MAX_ENTRIES + 1];
    const splits = [...text.matchAll(/[: ]/g)].slice(0, MAX_SPLITS).map(({ index }) => index);
    return this.access.read(function* (reader) {
      const references = yield* referencesWith(reader, text);
      for (const at of splits) {
        references.push(
          ...(yield* referencesWith(reader, text.slice(at + 1).trim(), text.slice(0, at))),
        );
      }
      const entries = yield* entriesWithKey(reader, text, limit);
      const candidates = isWhole ? yield* entriesWithValues(reader, values, MAX_CANDIDATES) : [];
      entries.push(...candidates.filter((it) => holds(parseMetadata(it.metadata), values)));
      for (const path of isWhole ? [] : (yield* indexesOf(reader)).paths) {
        for (const value of values)
          entries.push(...(yield* entriesWithValueAt(reader, path, value, limit)));
      }
      return { references, entries };
    });
  }
}
