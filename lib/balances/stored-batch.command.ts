import type { Command } from '../journal/deciding/command';
import type { Draft } from '../journal/deciding/draft';
import type { Account } from '../journal/model/account';
import type { Entry } from '../journal/model/entry';
import type { CashflowEvent } from '../journal/model/event';
import { newId } from '../journal/model/ids';
import type { BalanceContext } from './balance-context';

/** What the requests about a saved batch share. */
export abstract class StoredBatchCommand<Result> implements Command<Result> {
  readonly transactionId = newId();
  readonly accounts: readonly [Account, ...Account[]];
  protected readonly items: Entry[];

  /** @param entries Those of the batch, read before any lock. An entry never changes. */
  constructor(
    protected readonly first: Entry,
    protected readonly entries: readonly Entry[],
    protected readonly context: BalanceContext,
  ) {
    this.items = entries.filter(({ kind }) => kind === 'item');
    const accounts = new Map([first, ...entries].map(({ account }) => [account.id, account]));
    this.accounts = [...accounts.values()] as [Account, ...Account[]];
  }

  abstract decide(draft: Draft): void;
  abstract repeats(first: readonly Entry[]): boolean;
  abstract result(entries: readonly Entry[]): Result;
  abstract events(entries: readonly Entry[]): CashflowEvent[];
}
