import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { messageOf } from '../errors/show';
import { ConsoleReader } from './reader/console-reader';
import { partial } from './views/partials';

/** Up to this many entries, reading them all takes a moment, and a page does it itself. */
export const SMALL_LEDGER = 20_000;
const FRESH_MS = 300_000;
const MAX_KEPT = 100;
const MAX_WAITING = 10;
/** Lets the page go out first, since on SQLite a scan blocks the process. */
const HEAD_START_MS = 100;

/** The state of a figure that takes a scan of the journal. */
export interface Scanned<Value> {
  /** Missing until the first scan has ended. */
  readonly value?: Value | undefined;
  /** Missing if the value was read for this very request. */
  readonly ageMs?: number | undefined;
  readonly isLoading?: boolean;
  readonly hasFailed?: boolean;
}

export const mapScanned = <From, To>(
  scanned: Scanned<From>,
  map: (value: From) => To,
): Scanned<To> => ({
  ...scanned,
  value: scanned.value === undefined ? undefined : map(scanned.value),
});

/**
 * Runs the scans of a large journal in the background, one at a time, and keeps their results. So
 * neither reloads nor many visitors can overload the database.
 */
@Injectable()
export class Scans implements OnModuleDestroy {
  private readonly logger = new Logger('CashflowConsole');
  private readonly kept = new Map<string, { value: unknown; startedMs: number; endedMs: number }>();
  private readonly waiting = new Map<string, () => Promise<unknown>>();
  private readonly failed = new Set<string>();
  private timer: NodeJS.Timeout | undefined;
  private isLarge = false;
  private canSearch = false;

  constructor(private readonly reader: ConsoleReader) {}

  onModuleDestroy(): void {
    this.waiting.clear();
    clearTimeout(this.timer);
  }

  async isLedgerLarge(): Promise<boolean> {
    this.isLarge ||= await this.reader.hasMoreEntriesThan(SMALL_LEDGER);
    return this.isLarge;
  }

  /** Drops all that was read, once an action has changed the ledger. */
  forget(): void {
    this.kept.clear();
  }

  /** @param names The key under which the result is kept. */
  async get<Value>(names: unknown[], scan: () => Promise<Value>): Promise<Scanned<Value>> {
    if (!(await this.isLedgerLarge())) return { value: await scan() };
    const key = JSON.stringify(names);
    const kept = this.kept.get(key);
    const known = { value: kept?.value as Value, ageMs: kept && Date.now() - kept.startedMs };
    if (kept && Date.now() - kept.endedMs < FRESH_MS) return known;
    // A failure is kept only until someone has seen it.
    if (this.failed.delete(key)) return { ...known, hasFailed: true };
    if (!this.waiting.has(key) && this.waiting.size < MAX_WAITING) {
      this.waiting.set(key, scan);
      if (this.waiting.size === 1) this.runSoon();
    }
    return { ...known, isLoading: true };
  }

  /** Reads at once if there are search indexes. A large ledger that was upgraded may lack them. */
  async getByIndex<Value>(names: unknown[], read: () => Promise<Value>): Promise<Scanned<Value>> {
    this.canSearch ||= await this.reader.hasSearchIndexes();
    return this.canSearch ? { value: await read() } : this.get(names, read);
  }

  private runSoon(): void {
    this.timer = setTimeout(() => void this.runNext(), HEAD_START_MS);
  }

  private async runNext(): Promise<void> {
    const [key, scan] = [...this.waiting][0] as [string, () => Promise<unknown>];
    const startedMs = Date.now();
    try {
      const value = await scan();
      this.kept.delete(key);
      this.kept.set(key, { value, startedMs, endedMs: Date.now() });
    } catch (error) {
      // A shutdown has closed the scan's connection, which is no failure worth logging.
      if (!this.waiting.has(key)) return;
      this.logger.error(
        `A scan of the journal failed: ${messageOf(error)}`,
        (error as Error).stack,
      );
      this.failed.add(key);
    }
    for (const all of [this.kept, this.failed]) {
      if (all.size > MAX_KEPT) all.delete(all.keys().next().value as string);
    }
    this.waiting.delete(key);
    if (this.waiting.size > 0) this.runSoon();
  }
}

const MARK = 'data-loading';

export const isLoading = (html: string): boolean => html.includes(`<div ${MARK} `);

/** Asks for the page again until each part that was loading is there, and puts it in place. */
export const LOAD_SCRIPT = `(async () => {
  for (let ms = 300; document.querySelector('[${MARK}]'); ms = Math.min(ms * 1.5, 5000)) {
    await new Promise((wake) => setTimeout(wake, ms));
    const response = await fetch(location.href);
    if (!response.ok) return;
    const page = new DOMParser().parseFromString(await response.text(), 'text/html');
    for (const part of document.querySelectorAll('[${MARK}]')) {
      const next = page.getElementById(part.id);
      if (!next) part.remove();
      else if (!next.hasAttribute('${MARK}')) part.replaceWith(next);
    }
  }
})();`;

/** Shows the value of `scanned` through the partial `view`, with its age, in a part called `id`. */
export const SCANNED = partial(
  '@scanned',
  `<% const { value, ageMs, isLoading, hasFailed } = it.scanned; const minutes = Math.floor(ageMs / 60000) %>
<div <%= isLoading ? '${MARK} ' : '' %>id="<%= it.id %>" class="stack">
  <% if (hasFailed) { %><p class="notice bad" role="status">The journal could not be read. The application’s log has the cause. <a href="">Try again</a></p>
  <% } else if (isLoading && !value) { %><p class="notice" role="status">The journal is large, and is being read. This part appears when it is done. <a href="">Look again</a></p><% } %>
  <% if (ageMs !== undefined) { %><p class="age">Read from the journal <%= minutes < 1 ? 'less than a minute' : minutes === 1 ? 'a minute' : minutes + ' minutes' %> ago.<%= isLoading ? ' It is being read again.' : '' %></p><% } %>
  <% if (value) { %><%~ include(it.view, value) %><% } %>
</div>`,
);
