import type { Account } from '../../journal/model/account';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import { type Entry, isMovement } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { debtOf } from '../../journal/model/head';
import { newId } from '../../journal/model/ids';
import { creditEvents } from '../credits.events';
import { postDue } from '../due';
import type { Wallet } from '../wallet';
import { WalletDraft } from '../wallet-draft';

/** Writes what is due on one account, and counts the entries that move credit. */
export class SettleDueCommand implements Command<number> {
  readonly transactionId = newId();
  readonly accounts: readonly [Account];

  /** @param wallet Undefined if this instance has no options for it. */
  constructor(
    account: Account,
    private readonly wallet: Wallet | undefined,
  ) {
    this.accounts = [account];
  }

  decide(draft: Draft): void {
    const own = new WalletDraft(draft, this.accounts[0], this.wallet);
    // How much of a debt a renewal pays depends on the floor, which only the options tell.
    const needsOptions = own.head.open.standing.allowances.length > 0 && debtOf(own.head) > 0n;
    if (this.wallet || !needsOptions) postDue(own);
  }

  /** It has no idempotency key. */
  repeats(): boolean {
    return false;
  }

  result(_own: readonly Entry[], draft: Draft): number {
    return draft.entries.filter(isMovement).length;
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return creditEvents(entries);
  }
}
