import type { Type } from '@nestjs/common';
import { actorOf, type Entry } from '../../journal/model/entry';
import { CashflowEvent } from '../../journal/model/event';
import type { Ref } from '../../owners/ref';
import { type BalanceTransaction, toBalanceTransaction } from '../balance-transaction';

/** What the events of a batch share. */
export abstract class BatchEvent extends CashflowEvent {
  readonly batchId: string;
  readonly owner: Ref;
  readonly reference: Ref | null;
  /** The batch's items, as they were saved. */
  readonly items: BalanceTransaction[];
  /** On whose word the batch was saved, dropped or made available. */
  readonly actor: Ref | null;

  /** @internal `cause` is the first entry that the call wrote. */
  constructor(cause: Entry, items: readonly Entry[], Entity: Type<BalanceTransaction>) {
    super(cause.transactionId, cause.atMs);
    this.batchId = cause.targetId ?? cause.transactionId;
    this.owner = cause.account.owner;
    this.reference = items[0]?.item?.reference ?? null;
    this.items = items.map((entry) => toBalanceTransaction(entry, Entity));
    this.actor = actorOf(cause);
  }
}

/** A batch was stored. */
export class BatchSaved extends BatchEvent {
  static override readonly event = 'cashflow.batch.saved';
}

/** A batch was cancelled by `dropBatch`. */
export class BatchDropped extends BatchEvent {
  static override readonly event = 'cashflow.batch.dropped';
}

/** A pending batch was ended early by `makeAvailable`. One whose time comes emits nothing. */
export class BatchMadeAvailable extends BatchEvent {
  static override readonly event = 'cashflow.batch.available';
}
