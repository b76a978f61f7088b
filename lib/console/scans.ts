import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { messageOf } from '../errors/show';
import { indexesOf } from '../store/console/text-search';
import { hasMoreEntriesThan } from '../store/migrations/search-indexes';
import { LedgerAccess } from './ledger-access';

/** Up to this many entries, reading them all takes a moment, and a page does it itself. */
const SMALL_LEDGER = 20_000;
const FRESH_MS = 300_000;
const MAX_KEPT = 100;
const MAX_WAITING = 10;
/** Lets the page go out first, since on SQLite a scan blocks the process. */
const HEAD_START_MS = 100;

/** What a page has of figures that take a scan of the journal. */
export interface Scanned<Value> {
  /** Missing until the first scan has ended. */
  readonly value?: Value | undefined;
  /** Missing if the value is of this moment. */
  readonly ageMs?: number | undefined;
  readonly isLoading?: boolean;
  readonly hasFailed?: boolean;
}

/**
 * Keeps scans of a large journal away from its pages. They run one at a time and their results are
 * kept, so that neither reloads nor a room full of people can load the database with them.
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

  constructor(private readonly access: LedgerAccess) {}

  onModuleDestroy(): void {
    this.waiting.clear();
    clearTimeout(this.timer);
  }

  async isLedgerLarge(): Promise<boolean> {
    this.isLarge ||= await this.access.read((it) => hasMoreEntriesThan(it.tables, SMALL_LEDGER));
    return this.isLarge;
  }

  /** @param names Tell this scan from every other. */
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

  /** For what the search indexes answer at once. A large ledger that was upgraded may lack them. */
  async getByIndex<Value>(names: unknown[], read: () => Promise<Value>): Promise<Scanned<Value>> {
    this.canSearch ||= (await this.access.read(indexesOf)).canSearch;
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
      // A shutdown has closed its connection.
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
