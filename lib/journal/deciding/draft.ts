import { type Account, accountOf } from '../model/account';
import { type Actor, type Entry, type KeySpan, unitNameOf } from '../model/entry';
import { advance, copyHead, type Head } from '../model/head';
import { newId } from '../model/ids';
import { type Lookup, valueOf } from '../model/lookup';
import { PostedEntry, type Posting } from '../model/posting';
import { decimalsChanged } from '../model/units';
import type { Posted, WorkingSet } from './working-set';

/** How far one account's last time may move the date of another's entry past the clock. */
const MAX_SHARED_LEAD_MS = 60_000;

/** What a draft needs to know of the request whose entries it holds. */
export interface WriteRequest {
  readonly transactionId: string;
  /** Every account that it may read or post to. The first owns the idempotency key. */
  readonly accounts: readonly [Account, ...Account[]];
  readonly idempotencyKey?: string | undefined;
  /** Set if the key covers several transactions. It is stored beside the key. */
  readonly keySpan?: KeySpan | undefined;
  /** The actor of each posting that the request itself causes, unless that has its own. */
  readonly sharedActor?: Actor | undefined;
  /** Changes each posting that the request itself causes. */
  amend?(posting: Posting): Posting;
}

/** The scratch pad of one command. A refused command's draft is thrown away whole. */
export class Draft {
  /** Not `[]`, which V8 would make in the old generation after one burst of calls. */
  readonly entries = Array.of<Entry>();
  readonly moved = new Map<string, Head>();
  /** The transaction that the next entry belongs to. */
  transactionId: string;
  private keyToStore: string | undefined;

  /** The date of the request's entries, except on an account whose last entry is later still. */
  private readonly dateMs: number;
  private readonly hasLateAccount: boolean = false;

  /** @param nowMs The clock. It alone decides what has expired, whatever the entries' dates. */
  constructor(
    private readonly working: WorkingSet,
    private readonly request: WriteRequest,
    readonly nowMs: number,
  ) {
    this.transactionId = request.transactionId;
    this.keyToStore = request.idempotencyKey;
    this.dateMs = nowMs;
    // Clocks always differ a little, and both sides of a movement should still share a date.
    for (const account of request.accounts) {
      const { atMs } = working.head(account);
      if (atMs > nowMs + MAX_SHARED_LEAD_MS) this.hasLateAccount = true;
      else this.dateMs = Math.max(this.dateMs, atMs);
    }
  }

  /** If so, a command that changes nothing still posts an entry, which a replay can answer from. */
  get isKeyed(): boolean {
    return this.request.idempotencyKey !== undefined;
  }

  get sharedActor(): Actor | undefined {
    return this.request.sharedActor;
  }

  head(account: Account): Readonly<Head> {
    return this.moved.get(account.id) ?? this.working.head(account);
  }

  /** Whether `find` can answer without a trip to the database. */
  has(lookup: Lookup): boolean {
    return this.working.has(lookup);
  }

  /** If the entries are not loaded, this ends the decision, which is made again once they are. */
  find(account: Account, lookup: Lookup): Entry[] {
    const own = this.entries.filter((entry) => valueOf(entry, lookup.field) === lookup.value);
    return [...this.working.find(lookup), ...own].filter(
      (entry) => entry.account.id === account.id,
    );
  }

  /** Like `find`, but the decision goes on without the entries, so that one load can serve many lookups. */
  findIfLoaded(lookup: Lookup): Entry[] {
    if (this.has(lookup)) return this.working.find(lookup);
    this.working.wanted.push(lookup);
    return [];
  }

  /** Posts what is due. That can be thousands of entries, so a later draft on the same head reuses them. */
  postDueOnce(account: Account, post: () => void): void {
    if (this.moved.has(account.id)) return post();
    const from = this.working.head(account);
    const known = this.working.dueOn.get(from);
    if (known?.atMs === this.nowMs) return this.adopt(known);
    const start = this.entries.length;
    post();
    const head = copyHead(this.head(account));
    this.working.dueOn.set(from, { atMs: this.nowMs, head, entries: this.entries.slice(start) });
  }

  /** Takes over entries that an earlier draft posted on the account's present head. */
  adopt({ head, entries }: Posted): void {
    for (const entry of entries) this.entries.push(entry);
    this.moved.set(head.account.id, copyHead(head));
  }

  /** Whether the decision has gone on without some entries, and so has to be made again. */
  get isProvisional(): boolean {
    return this.working.wanted.length > 0;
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

    // The entries of an account are stored in order of time, so its dates never run backwards.
    const atMs = Math.max(dueAtMs ?? posting.pastMs ?? this.dateMs, head.atMs);
    const transactionId = dueAtMs === undefined ? this.transactionId : newId();
    const amended =
      dueAtMs === undefined ? this.amended(posting, idempotencyKey !== null) : posting;
    const marked = this.markedIfApart(account, amended, atMs);
    const entry = new PostedEntry(head, marked, atMs, transactionId, idempotencyKey);
    advance(head, entry, posting.overdraft);
    this.moved.set(account.id, head);
    this.entries.push(entry);
    return entry;
  }

  private amended(given: Posting, hasKey: boolean): Posting {
    const { request } = this;
    const posting = request.amend?.(given) ?? given;
    if (!hasKey || !request.keySpan) return posting;
    return { ...posting, data: { ...posting.data, post: request.keySpan } };
  }

  /** Says so on an entry whose opposite, on another owner's account, gets another date. */
  private markedIfApart({ wallet }: Account, posting: Posting, atMs: number): Posting {
    const { counter, data } = posting;
    if (!this.hasLateAccount || typeof counter === 'string') return posting;
    const other = this.head(accountOf(counter, wallet));
    if (Math.max(this.dateMs, other.atMs) === atMs) return posting;
    return { ...posting, data: { ...data, datedApart: true } };
  }
}
