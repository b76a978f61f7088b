import { FinalBatchException } from '../../errors';
import type { CheckedDetails, Note } from '../../input/details';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import { type Actor, type Entry, opposite, toActor } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { newId } from '../../journal/model/ids';
import { byTransaction, type Lookup } from '../../journal/model/lookup';
import { RECORD } from '../../journal/model/posting';
import type { BalanceContext } from '../balance-context';
import { postToItems } from '../pending/pending.feature';
import { BatchDropped } from './batch.events';

/** What the requests about a saved batch share. */
export abstract class StoredBatchCommand<Result> implements Command<Result> {
  readonly transactionId = newId();
  readonly accounts: readonly [Account, ...Account[]];
  readonly idempotencyKey: string | undefined;
  protected readonly items: Entry[];
  /** What each of its entries says of the request. */
  protected readonly note: Note & { readonly actor: Actor | undefined };

  /** @param entries Those of the batch, read before any lock. An entry never changes. */
  constructor(
    protected readonly first: Entry,
    protected readonly entries: readonly Entry[],
    protected readonly context: BalanceContext,
    details: CheckedDetails,
  ) {
    this.idempotencyKey = details.idempotencyKey;
    this.note = { ...details.note, actor: toActor(context.journal.owners, details.more.actor) };
    this.items = entries.filter(({ kind }) => kind === 'item');
    const accounts = new Map([first, ...entries].map(({ account }) => [account.id, account]));
    this.accounts = [...accounts.values()] as [Account, ...Account[]];
  }

  abstract decide(draft: Draft): void;
  abstract isSameRequest(first: readonly Entry[]): boolean;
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
  private readonly request = `drop ${this.first.transactionId}`;

  decide(draft: Draft): void {
    const { account: own, transactionId: targetId } = this.first;
    // A batch read inside the caller's transaction may since have been rolled back.
    const stands =
      draft.find(own, this.lookups[0]).length > 0 &&
      !draft.find(own, this.lookups[1]).some(({ kind }) => kind === 'drop');
    if (!stands) return this.storeKey(draft);
    if (this.first.data?.final) throw new FinalBatchException(targetId);

    // An import can add to its batch until the drop has the lock.
    if (this.first.data?.imported) {
      this.dropped = draft.find(own, byTransaction(targetId)).sort((a, b) => a.seq - b.seq);
    }
    const counters = this.entries.filter(({ kind }) => kind === 'counter');
    for (const entry of [...this.dropped, ...counters]) {
      const { account, direction, amount, currency, decimals, counter, item } = entry;
      const cancelled = { ...this.note, amount, currency, decimals, counter, item, targetId };
      postToItems(draft, account, { ...cancelled, kind: 'drop', direction: opposite(direction) });
    }
  }

  isSameRequest([first]: readonly Entry[]): boolean {
    if (first?.kind === 'drop') return first.targetId === this.first.transactionId;
    return first?.data?.request === this.request;
  }

  result([first]: readonly Entry[]): number {
    return first?.kind === 'drop' ? this.dropped.length : 0;
  }

  events([cause]: readonly Entry[]): CashflowEvent[] {
    return cause?.kind === 'drop'
      ? [new BatchDropped(cause, this.dropped, this.context.entity)]
      : [];
  }

  /** A key is stored even if nothing changes, so that it cannot serve another batch later. */
  private storeKey(draft: Draft): void {
    if (!draft.isKeyed) return;
    const data = { request: this.request };
    draft.post(this.first.account, { ...RECORD, ...this.note, data });
  }
}
