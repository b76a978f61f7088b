import type { Direction, Entry } from '../../journal/model/entry';
import type { Ref } from '../../owners/ref';

/** An item with every value worked out, as it is stored. Amounts are minor units. */
export interface Line {
  /** Empty until it is saved. */
  readonly batchId: string;
  readonly key: string;
  readonly direction: Direction;
  readonly amount: bigint;
  readonly currency: string;
  readonly exchangeRate: string;
  readonly converted: bigint;
  readonly balanceCurrency: string;
  readonly counter: Ref | string;
  readonly metadata: string | null;
}

export function toLine({
  item,
  direction,
  amount,
  currency,
  counter,
  metadata,
  transactionId,
}: Entry): Line {
  if (!item || currency === null) throw new Error('The entry is not a balance item.');
  const { key, exchangeRate } = item;
  return {
    batchId: transactionId,
    key,
    direction,
    amount: item.amount,
    currency: item.currency,
    exchangeRate,
    converted: amount,
    balanceCurrency: currency,
    counter,
    metadata,
  };
}

/** Of one owner's entries on a reference, the items whose batch has not been dropped. */
export function liveItems(entries: readonly Entry[]): Entry[] {
  const dropped = new Set(entries.filter(({ kind }) => kind === 'drop').map((it) => it.targetId));
  return entries.filter(
    ({ kind, transactionId }) => kind === 'item' && !dropped.has(transactionId),
  );
}

/** Equal for two lists of lines that move the same money, in whatever order. */
export function moneyOf(lines: readonly Line[]): string {
  const spell = (it: Line): string =>
    JSON.stringify([
      it.key,
      it.direction,
      `${it.amount}`,
      it.currency,
      it.exchangeRate,
      it.balanceCurrency,
      it.counter,
    ]);
  return lines.map(spell).sort().join();
}
