import { InvalidInputException } from '../errors';
import type { Note } from '../input/details';
import type { Draft } from '../journal/deciding/draft';
import { type Account, unitNameOfWallet } from '../journal/model/account';
import { type Entry, NO_BOOK, type RECORD_KINDS } from '../journal/model/entry';
import type { Head } from '../journal/model/head';
import { makerOf } from '../journal/model/lookup';
import type { Posting } from '../journal/model/posting';
import { type GrantSlice, type EntryData, termsWith } from '../journal/model/terms';
import type { Wallet } from './wallet';

/** They are read into memory together, so their number is bounded. */
const MAX_OPEN = 10_000;

/** The decimals that the account's amounts are stored with. */
export function storedDecimals(head: Readonly<Head>): number {
  return head.balances.get(unitNameOfWallet(head.account.wallet))?.decimals ?? 0;
}

/** How far below zero the balance may fall. */
export const overdraftOf = (head: Readonly<Head>, wallet: Wallet | undefined): bigint =>
  head.open.standing.controls.overdraft ?? wallet?.overdraft ?? 0n;

/** One owner's wallet in a draft. */
export class WalletDraft {
  /**
   * @param wallet Undefined if this instance has no options for it. It can then write only what is due.
   * @param note Goes on the request's own entries.
   */
  constructor(
    readonly draft: Draft,
    readonly account: Account,
    readonly wallet: Wallet | undefined,
    private readonly note?: Note,
  ) {}

  get head(): Readonly<Head> {
    return this.draft.head(this.account);
  }

  get overdraft(): bigint {
    return overdraftOf(this.head, this.wallet);
  }

  post(posting: Omit<Posting, 'decimals'>): Entry {
    const { draft, account, head, wallet, note } = this;
    if (posting.dueAtMs !== undefined || !wallet) {
      return draft.post(account, { decimals: storedDecimals(head), ...posting });
    }
    const openBefore = head.open.count;
    const entry = draft.post(account, {
      decimals: wallet.decimals,
      description: note?.description,
      metadata: note?.metadata,
      ...posting,
    });
    // Credit can always go back to the grant that it came from.
    const opens = entry.kind !== 'release' && entry.kind !== 'refund' && entry.kind !== 'reverse';
    if (opens && this.head.open.count > Math.max(openBefore, MAX_OPEN)) {
      throw new InvalidInputException(
        'The wallet is at the limit of 10,000 open grants and holds. Settle holds, or grant larger amounts less often.',
      );
    }
    return entry;
  }

  /** Posts an entry that moves nothing. */
  record(kind: (typeof RECORD_KINDS)[number], more: Partial<EntryData>, dueAtMs?: number): Entry {
    const terms = termsWith([], more);
    return this.post({ kind, direction: 'credit', amount: 0n, counter: NO_BOOK, terms, dueAtMs });
  }

  /** The id of the entry that made a grant. A read does without it, if it takes a search. */
  creditIdOf(grant: GrantSlice): string | null {
    const origin = grant.origin ?? this.head.open.grantOf(grant)?.origin;
    const lookup = makerOf(this.account, grant);
    return origin ?? this.draft.findIfLoaded(lookup)[0]?.id ?? null;
  }
}
