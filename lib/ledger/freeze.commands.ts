import { closeWallet } from '../credits/close-wallet';
import { type Credit, toCredit } from '../credits/credit';
import { creditEvents, CreditsLow } from '../credits/credits.events';
import { fingerprintOf } from '../credits/details';
import { lacksOptions, withDuePosted } from '../credits/due';
import { type Wallet, WalletDraft, walletNamed, type Wallets } from '../credits/wallet';
import { InvalidInputException, OwnerHasMoneyException } from '../errors';
import { CLOSED, freezesOf } from '../freezes/freezes.feature';
import { compare } from '../input/compare';
import { checkDetails, type CheckedDetails, type WriteDetails } from '../input/details';
import { toName } from '../input/text';
import type { Command } from '../journal/deciding/command';
import type { Draft } from '../journal/deciding/draft';
import { type Account, accountOf, ITEMS, WALLET_UNIT_PREFIX } from '../journal/model/account';
import { type Actor, type Entry, toActor } from '../journal/model/entry';
import type { CashflowEvent } from '../journal/model/event';
import { newId } from '../journal/model/ids';
import { RECORD } from '../journal/model/posting';
import type { Operation, Reads } from '../journal/operation';
import { toNumber } from '../money/amount';
import type { Owners } from '../owners/owners';
import type { Owner, Ref } from '../owners/ref';

/** Why an owner is frozen, or which reason is lifted. */
export interface FreezeOptions extends WriteDetails {
  /** Such as a dispute's id. `erase` leaves it. Default: 'default'. */
  reason?: string;
}

const MAX_REASONS = 100;

/** @internal */
export interface OwnerScope {
  readonly owners: Owners;
  readonly wallets: Wallets;
}

/** A write to all of an owner's accounts. The account of balance items has its key and the reasons. */
abstract class OwnerCommand<Result> implements Command<Result>, Operation<Result> {
  readonly transactionId = newId();
  readonly idempotencyKey: string | undefined;
  readonly accounts: [Account, ...Account[]];
  protected readonly wallets: Wallets;
  /** Enough to write a record in each wallet that only other instances have options for. */
  private readonly standIns = new Map<string, Wallet>();
  private readonly owner: Ref;
  private readonly actor: Actor | undefined;

  constructor(
    { owners, wallets }: OwnerScope,
    owner: Owner,
    private readonly details: CheckedDetails,
    private readonly request: string,
  ) {
    this.owner = owners.resolve(owner);
    this.accounts = [accountOf(this.owner, ITEMS)];
    this.wallets = wallets;
    this.idempotencyKey = details.idempotencyKey;
    this.actor = toActor(owners, details.more.actor);
  }

  abstract decide(draft: Draft): void;
  abstract result(entries: readonly Entry[], draft: Draft): Result;

  async prepare(reads: Reads): Promise<this> {
    for (const { name: unit, decimals } of await reads.read((it) => it.units())) {
      const name = unit.slice(WALLET_UNIT_PREFIX.length);
      if (unit.startsWith(WALLET_UNIT_PREFIX) && !this.wallets.has(name))
        this.standIns.set(name, { name, decimals, overdraft: 0n });
    }
    for (const name of [...this.wallets.keys(), ...this.standIns.keys()])
      this.accounts.push(accountOf(this.owner, name));
    return this;
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return first.some(({ data }) => data?.request === this.request);
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return creditEvents(entries);
  }

  /** Gives every account these reasons, also one that has missed earlier ones, and returns the wallets. */
  protected setFreezes(draft: Draft, freezes: readonly string[]): WalletDraft[] {
    const { actor, request, details } = this;
    const [items, ...accounts] = this.accounts;
    const differs = (account: Account): boolean =>
      freezesOf(draft.head(account)).join('\0') !== freezes.join('\0');
    if (differs(items) || draft.isKeyed) {
      draft.post(items, { ...RECORD, ...details.note, actor, data: { freezes, request } });
    }
    return accounts.map((account) => {
      const due = new WalletDraft(draft, account, this.wallets.get(account.wallet));
      // A freeze cannot wait for an instance that has the options. What was due is then dated later.
      if (!lacksOptions(due)) withDuePosted(due);
      const options = due.wallet ?? this.standIns.get(account.wallet);
      const wallet = new WalletDraft(draft, account, options, details.note, actor);
      if (differs(account)) wallet.record('controls', { freezes });
      return wallet;
    });
  }

  protected freezesWith(draft: Draft, reason: string): readonly string[] {
    const before = freezesOf(draft.head(this.accounts[0]));
    if (before.includes(reason)) return before;
    if (before.length < MAX_REASONS || reason === CLOSED) return [...before, reason];
    throw new InvalidInputException(
      'The owner is at the limit of 100 reasons to be frozen, and stays frozen. Lift one first.',
    );
  }
}

/** @internal Adds or lifts one reason, and gives those that are left. */
export class FreezeCommand extends OwnerCommand<string[]> {
  private readonly reason: string;

  constructor(
    scope: OwnerScope,
    owner: Owner,
    given: unknown,
    private readonly isFrozen: boolean,
  ) {
    // A bare string would be the description, and the caller may well mean the reason.
    const details = checkDetails(given, ['reason'], false);
    const { reason: asked = 'default' } = details.more;
    const reason = toName(asked, 'reason');
    super(scope, owner, details, fingerprintOf('freeze', { reason, isFrozen }));
    this.reason = reason;
  }

  decide(draft: Draft): void {
    const { reason, isFrozen } = this;
    const others = freezesOf(draft.head(this.accounts[0])).filter((it) => it !== reason);
    this.setFreezes(draft, isFrozen ? this.freezesWith(draft, reason) : others);
  }

  result(entries: readonly Entry[], draft: Draft): string[] {
    return [...(entries[0]?.data?.freezes ?? freezesOf(draft.head(this.accounts[0])))];
  }
}

/** @internal Freezes an owner, empties their wallets, and gives the entries of what expired. */
export class CloseCommand extends OwnerCommand<Credit[]> {
  constructor(scope: OwnerScope, owner: Owner, given: unknown) {
    super(scope, owner, checkDetails(given), fingerprintOf('close', {}));
  }

  decide(draft: Draft): void {
    const owed = [...draft.head(this.accounts[0]).balances].filter(([, it]) => it.amount !== 0n);
    if (owed.length > 0) {
      const totals = owed.map(([currency, { amount }]) => [currency, toNumber(amount)] as const);
      throw new OwnerHasMoneyException(Object.fromEntries(totals));
    }
    for (const account of this.accounts.slice(1)) {
      // This throws, and names the option.
      if (lacksOptions({ head: draft.head(account), wallet: undefined }))
        walletNamed(this.wallets, account.wallet);
    }
    for (const wallet of this.setFreezes(draft, this.freezesWith(draft, CLOSED)))
      closeWallet(wallet);
  }

  result(entries: readonly Entry[]): Credit[] {
    // A replay finds the entries of several accounts in another order than they were written in.
    const expiries = entries.filter(({ kind }) => kind === 'expire');
    return expiries.sort((a, b) => compare(a.account.wallet, b.account.wallet)).map(toCredit);
  }

  /** An expiry that was due before the close may have raised an alarm, which must not charge a card now. */
  override events(entries: readonly Entry[]): CashflowEvent[] {
    return super.events(entries).filter((event) => !(event instanceof CreditsLow));
  }
}
