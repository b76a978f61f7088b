import type { Draft } from '../../journal/deciding/draft';
import { type Entry, NO_BOOK } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { BatchMadeAvailable } from '../batches/batch.events';
import { StoredBatchCommand } from '../batches/stored-batch.commands';
import { pendingAt, postToItems } from './pending.feature';

/** Ends a batch's wait on each of its accounts, and tells whether it was still pending. */
export class MakeAvailableCommand extends StoredBatchCommand<boolean> {
  readonly weight = this.accounts.length;

  decide(draft: Draft): void {
    const { transactionId: targetId, currency, decimals, account: own } = this.first;
    const wasPending = this.accounts.some((account) =>
      pendingAt(draft.head(account), draft.nowMs).has(targetId),
    );
    // A key is stored even if nothing changes, so that it cannot serve another batch later.
    if (!wasPending && !draft.isKeyed) return;
    for (const account of wasPending ? this.accounts : [own]) {
      postToItems(draft, account, {
        ...this.note,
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
