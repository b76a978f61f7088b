import { keyOf } from '../../journal/model/ids';
import type { Side } from '../../journal/ports/report-reader';

/** The sides that are left when each has been given one opposite with the same key. */
function unpaired(sides: readonly Side[], pairKey: (side: Side) => unknown[]): Side[] {
  const waiting = new Map<string, Side[]>();
  for (const side of sides) {
    const key = [side.wallet, side.currency, side.decimals, side.amount, ...pairKey(side)].join(
      '\0',
    );
    const others = waiting.get(key);
    if (!others) waiting.set(key, [side]);
    else if (others[0]?.direction === side.direction) others.push(side);
    else if (others.pop() && others.length === 0) waiting.delete(key);
  }
  return [...waiting.values()].flat();
}

/** Of whole transactions: entries that name an owner who does not have their opposite. */
export function withoutOtherSide(sides: readonly Side[]): Side[] {
  const betweenOwners = sides.filter((side) => side.counterType !== null);
  return unpaired(betweenOwners, (side) => {
    const parties = [side.ownerKey, keyOf(side.counterType ?? '', side.counterId)];
    const isDebit = side.direction === 'debit';
    // An item's opposite is a counter entry; that of any other kind is of the same kind.
    const kind = isDebit ? side.kind : (OTHER_KIND.get(side.kind) ?? side.kind);
    return [side.transactionId, side.sharedAtMs, kind, ...(isDebit ? parties : parties.reverse())];
  });
}

const OTHER_KIND = new Map([
  ['item', 'counter'],
  ['counter', 'item'],
]);

/** Of dropped batches and their drops: entries that are not cancelled exactly once. */
export function notCancelled(sides: readonly Side[]): Side[] {
  return unpaired(sides, (side) => {
    const isDrop = side.kind === 'drop';
    const batchId = isDrop ? side.targetId : side.transactionId;
    // Keeps two opposite items of one batch from passing for an item and its drop.
    const wasDebit = (side.direction === 'debit') !== isDrop;
    return [batchId, side.ownerKey, side.counterType, side.counterId, wasDebit];
  });
}
