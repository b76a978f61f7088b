import type { CheckedDetails } from '../input/details';
import type { Command } from '../journal/deciding/command';
import type { Draft } from '../journal/deciding/draft';
import type { Account } from '../journal/model/account';
import type { Actor, Entry } from '../journal/model/entry';
import type { CashflowEvent } from '../journal/model/event';
import { newId } from '../journal/model/ids';
import { decimalsChanged } from '../journal/model/units';
import type { Operation } from '../journal/operation';
import { isAboveLow, raiseAlarmIfLow } from './controls/low-balance';
import { type Credit, toCredit } from './credit';
import { creditEvents } from './credits.events';
import { hasBacklog, SettleDueCommand, withDuePosted } from './due';
import { payDebtWithBlockedCredit } from './grants/blocked-credit';
import { WalletDraft, type WalletScope } from './wallet';

/** The base of every write to a wallet. It needs no preparation, so it is its own operation. */
export abstract class WalletCommand<Result> implements Command<Result>, Operation<Result> {
  readonly transactionId = newId();
  readonly idempotencyKey: string | undefined;
  protected readonly account: Account;
  private readonly actor: Actor | undefined;
  /** Whether no credit pays a debt yet. After a change of terms, the next call may well set the old ones again. */
  protected readonly leavesDebtAlone: boolean = false;
  /** Whether `CreditsLow` is emitted if it leaves the owner below the threshold. */
  protected readonly mayRaiseAlarm: boolean = true;

  /** @param accounts The owner's, and any other that it credits. */
  constructor(
    protected readonly scope: Pick<WalletScope, 'wallet' | 'isForFinishedWork' | 'actorOf'>,
    readonly accounts: readonly [Account] | readonly [Account, Account],
    protected readonly details: CheckedDetails,
  ) {
    this.account = accounts[0];
    this.idempotencyKey = details.idempotencyKey;
    this.actor = scope.actorOf(details.more.actor);
  }

  /** The command's own rule. It gets wallets on which nothing is due any more. */
  protected abstract apply(own: WalletDraft, other: WalletDraft): void;
  abstract isSameRequest(first: readonly Entry[], draft: Draft): boolean;
  abstract result(entries: readonly Entry[], draft: Draft): Result;

  prepare(): this {
    return this;
  }

  /** If the stored decimals differ, its amount cannot be compared with any that is stored. */
  check(draft: Draft): void {
    const { decimals } = this.scope.wallet;
    for (const [unit, stored] of draft.head(this.account).balances) {
      if (stored.decimals !== decimals) throw decimalsChanged(unit, stored.decimals, decimals);
    }
  }

  decide(draft: Draft): void {
    const { accounts } = this;
    const own = this.upToDate(draft, accounts[0]);
    const other = accounts[1] ? this.upToDate(draft, accounts[1]) : own;
    const [wasAbove, start] = [isAboveLow(own), draft.entries.length];
    if (!this.leavesDebtAlone) payDebtWithBlockedCredit(own, draft.nowMs);
    this.apply(own, other);
    if (wasAbove && this.mayRaiseAlarm) raiseAlarmIfLow(own, draft.nowMs, start);
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return creditEvents(entries);
  }

  /** A refusal stores nothing, so each one would work out the same long backlog again. */
  afterRefusal(): Command | undefined {
    const { wallet } = this.scope;
    const account = this.accounts.find((it) => hasBacklog(wallet, it));
    return account && new SettleDueCommand(account, wallet);
  }

  private upToDate(draft: Draft, account: Account): WalletDraft {
    const { scope, details, actor } = this;
    return withDuePosted(new WalletDraft(draft, account, scope.wallet, details.note, actor));
  }
}

/** A write whose result is its last entry. */
export abstract class CreditCommand extends WalletCommand<Credit> {
  result(entries: readonly Entry[]): Credit {
    return toCredit(lastOf(entries));
  }
}

/** The last entry of a transaction, which always has one. */
export function lastOf(entries: readonly Entry[]): Entry {
  const entry = entries.at(-1);
  if (!entry) throw new Error('A transaction has no entries.');
  return entry;
}

/** What the request asked for, which `ifShort` may have cut down. */
export const askedOf = ({ data, amount }: Entry): bigint => data?.asked ?? amount;

/** Whether a transaction is just one entry, of this kind and for this amount. */
export function isJust(entries: readonly Entry[], kind: Entry['kind'], amount: bigint): boolean {
  const [entry] = entries;
  return entries.length === 1 && entry?.kind === kind && askedOf(entry) === amount;
}
