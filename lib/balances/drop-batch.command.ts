import type { Account } from '../journal/model/account';
import type { Command } from '../journal/deciding/command';
import type { Lookup } from '../journal/model/lookup';
import type { Draft } from '../journal/deciding/draft';
import { type Entry, opposite } from '../journal/model/entry';
import type { CashflowEvent } from '../journal/model/event';
import { newId } from '../journal/model/ids';
import type { BalanceContext } from './balance-context';
import { BatchDropped } from './batch.events';

/** Cancels each entry of a batch with an opposite one, and counts the items. */
export class DropBatchCommand implements Command<number> {
  readonly transactionId = newId();
  readonly accounts: readonly [Account, ...Account[]];
  readonly lookups: readonly [firstItem: Lookup, drops: Lookup];
  readonly weight: number;
  private readonly items: Entry[];

  /** @param entries Those of the batch, read before any lock. An entry never changes. */
  constructor(
    private readonly first: Entry,
    private readonly entries: readonly Entry[],
    private readonly context: BalanceContext,
  ) {
    this.items = entries.filter(({ kind }) => kind === 'item');
    this.accounts = [first.account, ...entries.map((entry) => entry.account)];
    this.lookups = [
      { field: 'id', value: first.id },
      { field: 'targetId', value: first.transactionId },
    ];
    this.weight = entries.length;
  }

  decide(draft: Draft): void {
    // A batch read inside the caller's transaction may since have been rolled back.
    const [stored, drops] = this.lookups.map(
      (lookup) => draft.find(this.first.account, lookup).length,
    );
    if (!stored || drops) return;

    const counters = this.entries.filter(({ kind }) => kind === 'counter');
    for (const { account, direction, amount, currency, decimals, counter, item } of [
      ...this.items,
      ...counters,
    ]) {
      const cancelled = {
        amount,
        currency,
        decimals,
        counter,
        item,
        targetId: this.first.transactionId,
      };
      draft.post(account, { ...cancelled, kind: 'drop', direction: opposite(direction) });
    }
  }

  /** It has no idempotency key. */
  repeats(): boolean {
    return false;
  }

  result(entries: readonly Entry[]): number {
    return entries.length > 0 ? this.items.length : 0;
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return entries
      .slice(0, 1)
      .map((cause) => new BatchDropped(cause, this.items, this.context.entity));
  }
}
