import type { CheckedDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import { type Actor, type Entry, NO_BOOK, toActor } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import type { BalanceContext } from '../balance-context';
import { BatchMadeAvailable } from '../batches/batch.events';
import { StoredBatchCommand } from '../batches/stored-batch.commands';
import { pendingAt, postToItems } from './pending.feature';

/** Ends a batch's wait on each of its accounts, and tells whether it was still pending. */
export class MakeAvailableCommand extends StoredBatchCommand<boolean> {
  readonly idempotencyKey: string | undefined;
  readonly weight = this.accounts.length;
  private readonly actor: Actor | undefined;

  constructor(
    first: Entry,
    entries: readonly Entry[],
    context: BalanceContext,
    private readonly details: CheckedDetails,
  ) {
    super(first, entries, context);
    this.idempotencyKey = details.idempotencyKey;
    this.actor = toActor(context.journal.owners, details.more.actor);
  }

  decide(draft: Draft): void {
    const { transactionId: targetId, currency, decimals, account: own } = this.first;
    const wasPending = this.accounts.some((account) =>
      pendingAt(draft.head(account), draft.nowMs).has(targetId),
    );
    // A key is stored even if nothing changes, so that it cannot serve another batch later.
    if (!wasPending && !draft.isKeyed) return;
    for (const account of wasPending ? this.accounts : [own]) {
      postToItems(draft, account, {
        ...this.details.note,
        actor: this.actor,
        kind: 'available',
        direction: 'credit',
        amount: 0n,
        currency,
        decimals,
        counter: NO_BOOK,
        targetId,
        data: { wasPending },
      });
    }
  }

  isSameRequest([first]: readonly Entry[]): boolean {
    return first?.kind === 'available' && first.targetId === this.first.transactionId;
  }

  result([first]: readonly Entry[]): boolean {
    return first?.data?.wasPending === true;
  }

  events([cause]: readonly Entry[]): CashflowEvent[] {
    if (!cause?.data?.wasPending) return [];
    return [new BatchMadeAvailable(cause, this.items, this.context.entity)];
  }
}
