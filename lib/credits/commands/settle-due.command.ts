import type { Account } from '../../journal/model/account';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { newId } from '../../journal/model/ids';
import { creditEvents } from '../credits.events';
import { postDue } from '../due';

/** Writes what is due on one account, and counts the entries. It needs no wallet's options. */
export class SettleDueCommand implements Command<number> {
  readonly transactionId = newId();
  readonly accounts: readonly [Account];

  constructor(account: Account) {
    this.accounts = [account];
  }

  decide(draft: Draft): void {
    postDue(draft, this.accounts[0]);
  }

  /** It has no idempotency key. */
  repeats(): boolean {
    return false;
  }

  result(_own: readonly Entry[], draft: Draft): number {
    return draft.entries.length;
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return creditEvents(entries);
  }
}
