import { Injectable } from '@nestjs/common';
import { shorten } from '../format';
import type { Visit } from '../http/visit';
import { ConsoleReader, type LedgerEntry, type SearchResult } from '../reader/console-reader';
import { mapScanned, type Scanned, Scans } from '../scans';
import { type EntryLine, toEntryLine } from '../views/entry-line';
import { ENTRIES, partial } from '../views/partials';

const MAX_ENTRIES = 25;

interface Finds {
  references: { type: string; id: string; href: string }[];
  entries: EntryLine[];
  hasMore: boolean;
}

function toFinds({ references, entries }: SearchResult, text: string, visit: Visit): Finds {
  const distinct = [...new Map(entries.map((entry) => [entry.id, entry])).values()];
  const lineOf = (entry: LedgerEntry): EntryLine => {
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
    private readonly reader: ConsoleReader,
    private readonly scans: Scans,
  ) {}

  /** On a large ledger, metadata without an index is searched only if the visit asks for it. */
  async find(text: string, visit: Visit): Promise<{ finds: Scanned<Finds>; isWhole: boolean }> {
    const { reader, scans } = this;
    const isWhole = !!visit.text('all') || !(await scans.isLedgerLarge());
    const limit = MAX_ENTRIES + 1;
    const scanned = isWhole
      ? await scans.get(['search all', text], () => reader.search(text, 'all', limit))
      : await scans.getByIndex(['search', text], () => reader.search(text, 'indexed', limit));
    return { finds: mapScanned(scanned, (found) => toFinds(found, text, visit)), isWhole };
  }
}

export const FINDS = partial(
  '@finds',
  `<% if (it.references.length) { %><section class="card" id="references">
  <header><h2>References</h2></header>
  <% for (const { type, id, href } of it.references) { %>
    <p class="more"><a href="<%= href %>"><bdi><%= type %></bdi> <bdi><%= id %></bdi></a></p>
  <% } %>
</section><% } %>
<% if (it.entries.length) { %><section class="card" id="found">
  <header><h2>Entries</h2><p>With this idempotency key or metadata value</p></header>
  <%~ include('${ENTRIES}') %>
  <% if (it.hasMore) { %><p class="more">There are more than these.</p><% } %>
</section><% } %>`,
);
