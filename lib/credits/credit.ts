import { parseMetadata } from '../input/metadata';
import { actorOf, type Direction, type Entry } from '../journal/model/entry';
import { LedgerView, ViewField, ViewRef } from '../journal/view-entity';
import type { CreditKind } from '../kinds';
import { toNumber } from '../money/amount';
import type { Ref } from '../owners/ref';

/** One entry of a wallet. It is also a read-only TypeORM entity, over the view of all wallets. */
@LedgerView('cashflow_credits')
export class Credit {
  /** What `refund` takes for a deduct. For a hold, it is the hold's id. */
  @ViewField('id', 'id') id!: string;
  /** Shared by both sides of a transfer, and by the two entries of a capture. */
  @ViewField('transaction_id') transactionId!: string;
  @ViewRef() owner!: Ref;
  /** 'default', unless the wallet is a named one. */
  @ViewField('wallet') wallet!: string;
  /** A credit raised the balance, a debit lowered it. */
  @ViewField('type') type!: Direction;
  /** The operation that made it. A capture makes a 'release' and a 'deduct'. */
  @ViewField('kind') kind!: CreditKind;
  /** Never negative; `type` gives the sign. Only an import or `ifShort: 'partial'` makes an entry of 0. */
  @ViewField('amount', 'number') amount!: number;
  /** The balance after this entry. */
  @ViewField('running_balance', 'number') runningBalance!: number;
  @ViewField('description') description!: string | null;
  /** An empty object if none was given. */
  @ViewField('metadata', 'metadata') metadata!: Record<string, unknown>;
  @ViewField('created_at', 'time') createdAt!: Date;
  /**
   * The entry that this one follows: a hold for its release and its capture, a deduct for its
   * refund, and an add or a transfer for its expiry and its reversal.
   */
  @ViewField('target_id') targetId!: string | null;
  /** The other owner of a transfer, or of its reversal. */
  @ViewRef() counterparty!: Ref | null;
  /** On whose word it was written. */
  @ViewRef() actor!: Ref | null;
}

export function toCredit(entry: Entry): Credit {
  const credit = new Credit();
  credit.id = entry.id;
  credit.transactionId = entry.transactionId;
  credit.owner = entry.account.owner;
  credit.wallet = entry.account.wallet;
  credit.type = entry.direction;
  credit.kind = entry.kind as CreditKind;
  credit.amount = toNumber(entry.amount, entry.decimals);
  credit.runningBalance = toNumber(entry.balance, entry.decimals);
  credit.description = entry.description;
  credit.metadata = parseMetadata(entry.metadata);
  credit.createdAt = new Date(entry.atMs);
  credit.targetId = entry.targetId;
  credit.counterparty = typeof entry.counter === 'string' ? null : entry.counter;
  credit.actor = actorOf(entry);
  return credit;
}
