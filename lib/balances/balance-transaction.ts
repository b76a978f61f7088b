import type { Type } from '@nestjs/common';
import type { Direction, Entry } from '../journal/entry';
import { parseMetadata } from '../journal/metadata';
import type { Ref } from '../journal/ref';
import { toNumber } from '../money/amount';
import { toLine } from './line';

/** One stored balance item, or its opposite on the account of a counter-account owner. */
export class BalanceTransaction {
  id!: string;
  batchId!: string;
  owner!: Ref;
  reference!: Ref | null;
  /** The key of the item's class. */
  key!: string;
  direction!: Direction;
  /** Minor units of `currency`. */
  amount!: number;
  currency!: string;
  exchangeRate!: number;
  /** Minor units of `balanceCurrency`. */
  convertedAmount!: number;
  balanceCurrency!: string;
  /** A book account's name, or an owner. */
  counterAccount!: string | Ref;
  metadata!: Record<string, unknown>;
  createdAt!: Date;
}

/** @internal */
export function toBalanceTransaction(
  entry: Entry,
  Entity: Type<BalanceTransaction>,
): BalanceTransaction {
  const line = toLine(entry);
  return Object.assign(new Entity(), {
    id: entry.id,
    batchId: entry.transactionId,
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
  });
}
