import type { Account } from '../model/account';
import type { Lookup } from '../model/lookup';
import type { Entry } from '../model/entry';
import type { Head } from '../model/head';

/** What one attempt has loaded, kept up to date as each of its commands is decided. */
export class WorkingSet {
  readonly loaded: ReadonlyMap<string, Head>;
  /** The heads that have moved. */
  readonly moved = new Map<string, Head>();
  readonly written: Entry[] = [];
  /** What falls due on a head by a time, worked out for a command that may have been refused. */
  readonly dueOn = new Map<Head, { atMs: number; head: Head; entries: Entry[] }>();
  private readonly watched = new Map<Lookup['field'], Map<string, Map<string, Entry>>>();

  constructor(heads: readonly Head[]) {
    this.loaded = new Map(heads.map((head) => [head.account.id, head]));
  }

  head(account: Account): Head {
    const head = this.moved.get(account.id) ?? this.loaded.get(account.id);
    if (!head) throw new Error(`The account of ${String(account.owner)} was not locked.`);
    return head;
  }

  /** From now on, entries that are noted or written can be found by these lookups. */
  watch(lookups: readonly Lookup[]): void {
    for (const { field, value } of lookups) {
      const values = this.watched.get(field) ?? new Map<string, Map<string, Entry>>();
      this.watched.set(field, values);
      if (!values.has(value)) values.set(value, new Map());
    }
  }

  note(entries: readonly Entry[]): void {
    for (const [field, values] of this.watched) {
      for (const entry of entries) values.get(entry[field] ?? '')?.set(entry.id, entry);
    }
  }

  /** Each account's entries come in their order. */
  find({ field, value }: Lookup): Entry[] {
    const found = this.watched.get(field)?.get(value);
    return found ? [...found.values()].sort((a, b) => a.seq - b.seq) : [];
  }

  accept(heads: Iterable<Head>, entries: readonly Entry[]): void {
    for (const head of heads) this.moved.set(head.account.id, head);
    for (const entry of entries) this.written.push(entry);
    this.note(entries);
  }
}
