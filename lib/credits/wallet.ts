import type { EntityManager } from 'typeorm';
import { CashflowConfigurationException, InvalidInputException } from '../errors';
import { show } from '../errors/show';
import { CLOSED, freezesOf } from '../freezes/freezes.feature';
import type { Note } from '../input/details';
import type { Draft } from '../journal/deciding/draft';
import type { Journal } from '../journal/journal';
import { type Account, accountOf, unitNameOfWallet } from '../journal/model/account';
import { type Actor, type Entry, type EntryData, NO_BOOK, toActor } from '../journal/model/entry';
import type { Head } from '../journal/model/head';
import type { Posting } from '../journal/model/posting';
import { type EntryKind, KINDS } from '../kinds';
import { withinLimit } from '../money/amount';
import { max } from '../money/decimal';
import type { Owners } from '../owners/owners';
import type { Owner } from '../owners/ref';
import { controlsOf } from './controls/controls.feature';
import { holdsOf, openCountOf } from './holds/holds.feature';
import { withRevenue } from './paid/pricing';

/** The rules of one wallet. */
export interface WalletOptions {
  /** From 0 to 9. Stored at first use; a later change is refused. Default: 2. */
  decimals?: number;
  /** Lets the balance fall below zero, without limit unless `overdraftLimit` is set. Default: false. */
  allowNegativeBalance?: boolean;
  /** Lets the balance fall to minus this amount. */
  overdraftLimit?: number;
  /** `CreditsLow` is emitted when the balance, with what is held, falls below this amount. */
  lowBalance?: number;
}

export interface Wallet {
  readonly name: string;
  readonly decimals: number;
  /** How far below zero the balance may fall, in minor units. */
  readonly overdraft: bigint;
  readonly lowBalance?: bigint | undefined;
}

/** By name. The journal can have other wallets, whose options only another instance knows. */
export type Wallets = ReadonlyMap<string, Wallet>;

export const DEFAULT_WALLET = 'default';

export function walletNamed(wallets: Wallets, name: string): Wallet {
  const wallet = wallets.get(name);
  if (wallet) return wallet;
  throw new CashflowConfigurationException(
    `There is no wallet ${show(name)}. Add it to credits.wallets, or use one of: ${[...wallets.keys()].join(', ')}.`,
  );
}

/** What a `CreditsService` hands to its reads. */
export interface WalletContext {
  readonly journal: Journal;
  readonly wallets: Wallets;
  readonly wallet: Wallet;
  readonly manager: EntityManager | undefined;
}

/** The wallet that a service or a step writes to. */
export class WalletScope {
  /** @param isForFinishedWork Its deducts and captures pay for work that is done already. */
  constructor(
    private readonly owners: Owners,
    readonly wallet: Wallet,
    readonly isForFinishedWork = false,
  ) {}

  accountOf(owner: Owner): Account {
    return accountOf(this.owners.resolve(owner), this.wallet.name);
  }

  actorOf(given: unknown): Actor | undefined {
    return toActor(this.owners, given);
  }
}

/** One owner's wallet at some moment. */
export interface WalletView {
  readonly head: Readonly<Head>;
  /** Undefined if this instance has no options for it. It can then write only what is due. */
  readonly wallet: Wallet | undefined;
}

/** Something that time does to a wallet. */
export interface DueStep {
  readonly atMs: number;
  post(): void;
}

/** The decimals that the account's amounts are stored with. */
export function storedDecimals(head: Readonly<Head>): number {
  return head.balances.get(unitNameOfWallet(head.account.wallet))?.decimals ?? 0;
}

/** How far below zero the balance may fall. */
export const overdraftOf = ({ head, wallet }: WalletView): bigint =>
  controlsOf(head).overdraft ?? wallet?.overdraft ?? 0n;

/** Open grants and holds are read into memory together, so their number is bounded. */
const MAX_OPEN = 10_000;
/** Credit can always go back to the grant that it came from, even in a full wallet. */
const RETURNING: readonly EntryKind[] = ['release', 'refund', 'reverse'];

/** One owner's wallet in a draft. */
export class WalletDraft implements WalletView {
  /** The note and the actor go on the request's own entries. */
  constructor(
    readonly draft: Draft,
    readonly account: Account,
    readonly wallet: Wallet | undefined,
    private readonly note?: Note,
    readonly actor = draft.sharedActor,
  ) {}

  /** The same wallet, with this actor if the request has none. */
  actingFor(actor: Actor | undefined): WalletDraft {
    if (this.actor || !actor) return this;
    return new WalletDraft(this.draft, this.account, this.wallet, this.note, actor);
  }

  get head(): Readonly<Head> {
    return this.draft.head(this.account);
  }

  get overdraft(): bigint {
    return overdraftOf(this);
  }

  /** The direction and the other side come from the table of kinds, unless `more` has them. */
  post(kind: EntryKind, amount: bigint, data: EntryData | null, more?: Partial<Posting>): Entry {
    const { draft, account, head } = this;
    const { credit, book = NO_BOOK } = KINDS[kind];
    // An entry that time causes is no part of the request, and needs no options.
    const wallet = more?.dueAtMs === undefined ? this.wallet : undefined;
    const note = wallet && this.note;
    const openBefore = openCountOf(head);
    const direction = more?.direction ?? (credit === undefined ? 'debit' : 'credit');
    const entry = draft.post(account, {
      kind,
      amount,
      decimals: wallet?.decimals ?? storedDecimals(head),
      description: note?.description,
      metadata: note?.metadata,
      // Work that outlasts its owner's close pays late, perhaps after `erase` has passed.
      isErased: kind === 'deduct' && !data?.imported && freezesOf(head).includes(CLOSED),
      actor: wallet && this.actor,
      overdraft: data?.controls
        ? (data.controls.overdraft ?? this.wallet?.overdraft)
        : this.overdraft,
      ...more,
      data: withRevenue(head, {
        kind,
        direction,
        data: more?.data ?? data,
        targetId: more?.targetId,
      }),
      direction,
      counter: more?.counter ?? book,
    });

    const after = this.head;
    // Held credit counts, so that a hold can always go back.
    withinLimit(holdsOf(after).total + max(entry.balance, 0n), 'balance with its held credit');
    if (
      wallet &&
      openCountOf(after) > Math.max(openBefore, MAX_OPEN) &&
      !RETURNING.includes(kind)
    ) {
      throw new InvalidInputException(
        'The wallet is at the limit of 10,000 open grants and holds. Settle holds, or grant larger amounts less often.',
      );
    }
    return entry;
  }

  /** Posts an entry that moves nothing. */
  record(kind: EntryKind, data: EntryData, dueAtMs?: number): void {
    this.post(kind, 0n, data, { dueAtMs });
  }
}
