import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import { type Entry, opposite } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { newId } from '../../journal/model/ids';
import { byTransaction, type Lookup } from '../../journal/model/lookup';
import type { BalanceContext } from '../balance-context';
import { postToItems } from '../pending/pending.feature';
import { BatchDropped } from './batch.events';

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
  abstract result(entries: readonly Entry[]): Result;
  abstract events(entries: readonly Entry[]): CashflowEvent[];
}

/** Cancels each entry of a batch with an opposite one, and counts the items. */
export class DropBatchCommand extends StoredBatchCommand<number> {
  readonly lookups: readonly [firstItem: Lookup, since: Lookup] = [
    { field: 'id', value: this.first.id },
    { field: 'targetId', value: this.first.transactionId },
  ];
  readonly weight = this.entries.length;
  /** The items that the last decision cancelled. */
  private dropped = this.items;

  decide(draft: Draft): void {
    const { account: own, transactionId: targetId } = this.first;
    // A batch read inside the caller's transaction may since have been rolled back.
    if (draft.find(own, this.lookups[0]).length === 0) return;
    if (draft.find(own, this.lookups[1]).some(({ kind }) => kind === 'drop')) return;

    // An import can add to its batch until the drop has the lock.
    if (this.first.data?.imported) {
      this.dropped = draft.find(own, byTransaction(targetId)).sort((a, b) => a.seq - b.seq);
    }
    const counters = this.entries.filter(({ kind }) => kind === 'counter');
    for (const entry of [...this.dropped, ...counters]) {
      const { account, direction, amount, currency, decimals, counter, item } = entry;
      const cancelled = { amount, currency, decimals, counter, item, targetId };
      postToItems(draft, account, { ...cancelled, kind: 'drop', direction: opposite(direction) });
    }
  }

  result(entries: readonly Entry[]): number {
    return entries.length > 0 ? this.dropped.length : 0;
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return entries
      .slice(0, 1)
      .map((cause) => new BatchDropped(cause, this.dropped, this.context.entity));
  }
}
