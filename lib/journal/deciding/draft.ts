import { withinLimit } from '../../money/amount';
import type { Account } from '../model/account';
import type { WorkingSet } from './working-set';
import type { Lookup } from '../model/lookup';
import { type Entry, unitNameOf } from '../model/entry';
import { advance, copyHead, type Head } from '../model/head';
import { newId } from '../model/ids';
import { PostedEntry, type Posting } from '../model/posting';
import { decimalsChanged } from '../model/units';

/** Whose entries a draft holds. */
export interface WriteRequest {
  readonly transactionId: string;
  /** Every account that it may read or post to. The first owns the idempotency key. */
  readonly accounts: readonly [Account, ...Account[]];
  readonly idempotencyKey?: string | undefined;
}

/** The scratch pad of one command. A refused command's draft is thrown away whole. */
export class Draft {
  /** The latest of the clock and of each account, so that no account's time runs backwards. */
  readonly nowMs: number;
  /** Not `[]`, which V8 would make in the old generation after one burst of calls. */
  readonly entries = Array.of<Entry>();
  readonly moved = new Map<string, Head>();
  private keyToStore: string | undefined;

  constructor(
    private readonly working: WorkingSet,
    private readonly request: WriteRequest,
    clockMs: number,
  ) {
    const latest = (ms: number, account: Account): number =>
      Math.max(ms, working.head(account).atMs);
    this.nowMs = request.accounts.reduce(latest, clockMs);
    this.keyToStore = request.idempotencyKey;
  }

  head(account: Account): Readonly<Head> {
    return this.moved.get(account.id) ?? this.working.head(account);
  }

  /** Needs the lookup to be among the command's own. */
  find(account: Account, lookup: Lookup): Entry[] {
    const own = this.entries.filter((entry) => entry[lookup.field] === lookup.value);
    return [...this.working.find(lookup), ...own].filter(
      (entry) => entry.account.id === account.id,
    );
  }

  /** Runs `post`, unless an earlier draft did so on the same head: it can be thousands of entries. */
  postDueOnce(account: Account, post: () => void): void {
    if (this.moved.has(account.id)) return post();
    const from = this.working.head(account);
    const known = this.working.dueOn.get(from);
    if (known?.atMs === this.nowMs) {
      for (const entry of known.entries) this.entries.push(entry);
      this.moved.set(account.id, copyHead(known.head));
      return;
    }
    const start = this.entries.length;
    post();
    const head = copyHead(this.head(account));
    this.working.dueOn.set(from, { atMs: this.nowMs, head, entries: this.entries.slice(start) });
  }

  post(account: Account, posting: Posting): Entry {
    const head = this.moved.get(account.id) ?? copyHead(this.working.head(account));
    const { currency = null, decimals, dueAtMs } = posting;
    const unit = unitNameOf(account, currency);
    const stored = head.balances.get(unit)?.decimals ?? decimals;
    if (stored !== decimals) throw decimalsChanged(unit, stored, decimals);

    const ownsKey = dueAtMs === undefined && account.id === this.request.accounts[0].id;
    const idempotencyKey = ownsKey ? (this.keyToStore ?? null) : null;
    if (ownsKey) this.keyToStore = undefined;

    const atMs = dueAtMs === undefined ? this.nowMs : Math.max(dueAtMs, head.atMs);
    const transactionId = dueAtMs === undefined ? this.request.transactionId : newId();
    const entry = new PostedEntry(head, posting, atMs, transactionId, idempotencyKey);
    advance(head, entry);
    // Held credit counts, so that a hold can always go back.
    withinLimit(
      head.held + (entry.balance > 0n ? entry.balance : 0n),
      'balance with its held credit',
    );

    this.moved.set(account.id, head);
    this.entries.push(entry);
    return entry;
  }
}
