import type { Type } from '@nestjs/common';
import { parseMetadata } from '../input/metadata';
import { actorOf, type Direction, type Entry } from '../journal/model/entry';
import { LedgerView, ViewField, ViewNameOrRef, ViewRef } from '../journal/view-entity';
import { toNumber } from '../money/amount';
import type { Ref } from '../owners/ref';
import { toLine } from './items/line';
import { effectiveMsOf } from './periods/backdated.feature';

/**
 * One stored balance item, or its opposite on the account of a counter-account owner. It is also a
 * read-only TypeORM entity, over the view of all items that have not been dropped.
 */
@LedgerView('cashflow_balance_transactions')
export class BalanceTransaction {
  @ViewField('id', 'id') id!: string;
  @ViewField('batch_id') batchId!: string;
  @ViewRef() owner!: Ref;
  /** The order or the like that the batch was tied to. */
  @ViewRef() reference!: Ref | null;
  /** The key of the item's class. */
  @ViewField('item_key') key!: string;
  /** A credit raised the total of `owner`, a debit lowered it. */
  @ViewField('direction') direction!: Direction;
  /** Minor units of `currency`. */
  @ViewField('amount', 'number') amount!: number;
  /** The item's own currency. */
  @ViewField('currency') currency!: string;
  /** What one unit of `currency` is worth in `balanceCurrency`. */
  @ViewField('exchange_rate', 'number') exchangeRate!: number;
  /** Minor units of `balanceCurrency`. */
  @ViewField('converted_amount', 'number') convertedAmount!: number;
  /** The currency of the batch, in which totals are kept. */
  @ViewField('balance_currency') balanceCurrency!: string;
  /** A book account's name, or an owner. */
  @ViewNameOrRef('counter_account') counterAccount!: string | Ref;
  @ViewField('metadata', 'metadata') metadata!: Record<string, unknown>;
  @ViewField('created_at', 'time') createdAt!: Date;
  /** On whose word its batch was saved. */
  @ViewRef() actor!: Ref | null;
  /** That of its batch. */
  @ViewField('description') description!: string | null;
  /** The date under which the books show it. It is `createdAt`, unless its batch was backdated. */
  @ViewField('effective_at', 'time') effectiveAt!: Date;
}

/** @internal */
export function toBalanceTransaction(
  entry: Entry,
  Entity: Type<BalanceTransaction>,
): BalanceTransaction {
  const line = toLine(entry);
  return Object.assign(new Entity(), {
    id: entry.id,
    batchId: entry.kind === 'drop' ? entry.targetId : entry.transactionId,
    owner: entry.account.owner,
    reference: entry.item?.reference ?? null,
    key: line.key,
    direction: line.direction,
    amount: toNumber(line.amount),
    currency: line.currency,
    exchangeRate: Number(line.exchangeRate),
    convertedAmount: toNumber(line.converted),
    balanceCurrency: line.balanceCurrency,
    counterAccount: line.counter,
    metadata: parseMetadata(line.metadata),
    createdAt: new Date(entry.atMs),
    actor: actorOf(entry),
    description: entry.description,
    effectiveAt: new Date(effectiveMsOf(entry)),
  });
}
