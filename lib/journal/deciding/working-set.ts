import type { Account } from '../model/account';
import type { Entry } from '../model/entry';
import type { Head } from '../model/head';
import { type Lookup, valueOf } from '../model/lookup';

/** What a decision rests on: heads, and the entries up to them that match some lookups. */
export interface Loaded {
  readonly heads: readonly Head[];
  readonly lookups?: readonly Lookup[];
  readonly entries?: readonly Entry[];
}

/** The entries that were due on an account by a time, and the head that they lead to. */
export interface Posted {
  readonly atMs: number;
  readonly head: Readonly<Head>;
  readonly entries: readonly Entry[];
}

interface Matches {
  readonly entries: Map<string, Entry>;
  firstItemOnly: boolean;
}

/** Ends a decision that has to be made again. No caller ever sees it. */
const NOT_LOADED = new Error('The entries are not loaded yet.');

/** What one attempt has loaded, kept up to date as each of its commands is decided. */
export class WorkingSet {
  readonly loaded = new Map<string, Head>();
  /** The heads that have moved. */
  readonly moved = new Map<string, Head>();
  readonly written = Array.of<Entry>();
  /** Lookups that were needed and not loaded. If there are any, every outcome is void. */
  readonly wanted = Array.of<Lookup>();
  /** What falls due on a head by a time. It is kept even if the command that needed it is refused. */
  readonly dueOn = new Map<Head, Posted>();
  private readonly watched = new Map<Lookup['field'], Map<string, Matches>>();

  constructor({ heads, lookups = [], entries = [] }: Loaded) {
    for (const head of heads) this.loaded.set(head.account.id, head);
    this.watch(lookups);
    this.note(entries);
  }

  head(account: Account): Head {
    const head = this.moved.get(account.id) ?? this.loaded.get(account.id);
    if (!head) throw new Error(`The account of ${String(account.owner)} was not loaded.`);
    return head;
  }

  /** Takes these lookups as loaded, so that they also find what is written from now on. */
  watch(lookups: readonly Lookup[]): void {
    for (const { field, value, firstItemOnly = false } of lookups) {
      const values = this.watched.get(field) ?? new Map<string, Matches>();
      this.watched.set(field, values);
      const matches = values.get(value);
      if (matches) matches.firstItemOnly &&= firstItemOnly;
      else values.set(value, { entries: new Map(), firstItemOnly });
    }
  }

  has(lookup: Lookup): boolean {
    return this.matchesOf(lookup) !== undefined;
  }

  /** Each account's entries come in their order. Throws if the lookup has to be loaded first. */
  find(lookup: Lookup): Entry[] {
    const matches = this.matchesOf(lookup);
    if (matches) return [...matches.entries.values()].sort((a, b) => a.seq - b.seq);
    this.wanted.push(lookup);
    throw NOT_LOADED;
  }

  accept(heads: Iterable<Head>, entries: readonly Entry[]): void {
    for (const head of heads) this.moved.set(head.account.id, head);
    for (const entry of entries) this.written.push(entry);
    this.note(entries);
  }

  private matchesOf({ field, value, firstItemOnly }: Lookup): Matches | undefined {
    const matches = this.watched.get(field)?.get(value);
    return matches?.firstItemOnly && !firstItemOnly ? undefined : matches;
  }

  private note(entries: readonly Entry[]): void {
    for (const [field, values] of this.watched) {
      for (const entry of entries)
        values.get(valueOf(entry, field) ?? '')?.entries.set(entry.id, entry);
    }
  }
}
