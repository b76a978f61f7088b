import { InvalidDateException } from '../../errors';
import type { CheckedDetails } from '../../input/details';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { newId } from '../../journal/model/ids';
import { decimalsChanged } from '../../journal/model/units';
import { catchUpIdle } from '../allowances/postings';
import { creditEvents } from '../credits.events';
import { postDue } from '../due';
import { isAboveLow, raiseAlarmIfLow } from '../low-balance';
import type { Wallet } from '../wallet';
import { WalletDraft } from '../wallet-draft';

/** What every request to a wallet shares. */
export abstract class WalletCommand<Result> implements Command<Result> {
  readonly transactionId = newId();
  readonly idempotencyKey: string | undefined;
  protected readonly account: Account;

  /** @param accounts The owner's, and any other that it credits. */
  constructor(
    protected readonly wallet: Wallet,
    readonly accounts: readonly [Account] | readonly [Account, Account],
    private readonly details: CheckedDetails,
  ) {
    this.account = accounts[0];
    this.idempotencyKey = details.idempotencyKey;
  }

  /** Under other decimals, its amount could not be compared with any that is stored. */
  check(draft: Draft): void {
    const { decimals } = this.wallet;
    for (const [unit, stored] of draft.head(this.account).balances) {
      if (stored.decimals !== decimals) throw decimalsChanged(unit, stored.decimals, decimals);
    }
  }

  decide(draft: Draft): void {
    const { accounts } = this;
    const own = this.upToDate(draft, accounts[0]);
    const other = accounts[1] ? this.upToDate(draft, accounts[1]) : own;
    const wasAbove = isAboveLow(own);
    this.apply(own, other);
    if (wasAbove && this.mayLower) raiseAlarmIfLow(own, draft.nowMs);
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return creditEvents(entries);
  }

  abstract repeats(first: readonly Entry[], draft: Draft): boolean;
  abstract result(entries: readonly Entry[], draft: Draft): Result;

  /** False if it can bring the owner below the threshold only by moving the threshold. */
  protected get mayLower(): boolean {
    return true;
  }

  /** The command's own rule, on wallets where nothing is due any more. */
  protected abstract apply(own: WalletDraft, other: WalletDraft): void;

  private upToDate(draft: Draft, account: Account): WalletDraft {
    const wallet = new WalletDraft(draft, account, this.wallet, this.details.note);
    postDue(wallet);
    catchUpIdle(wallet);
    return wallet;
  }
}

export function requireFuture({ nowMs }: Draft, expiresAtMs: number): void {
  if (expiresAtMs > nowMs) return;
  const [expiry, now] = [expiresAtMs, nowMs].map((ms) => new Date(ms).toISOString());
  throw new InvalidDateException(
    `The expiresAt must be in the future: ${expiry} is not after ${now}.`,
  );
}

/** The last entry of a transaction, which always has one. */
export function lastOf(entries: readonly Entry[]): Entry {
  const entry = entries.at(-1);
  if (!entry) throw new Error('A transaction has no entries.');
  return entry;
}

/** What the request asked for, which `ifShort` may have cut down. */
export const askedOf = ({ terms, amount }: Entry): bigint => terms?.asked ?? amount;

/** Whether a transaction is this one entry. */
export function isJust(entries: readonly Entry[], kind: Entry['kind'], amount: bigint): boolean {
  const [entry] = entries;
  return entries.length === 1 && entry?.kind === kind && askedOf(entry) === amount;
}
