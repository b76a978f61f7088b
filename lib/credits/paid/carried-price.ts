// How a price goes with its credit from one owner to another.
import type { Head } from '../../journal/model/head';
import { sumOf } from '../../money/decimal';
import { grantIdOf, type GrantSlice, isPlain, merged } from '../grants/slices';
import { type Lot, lotOf, worthOf } from './paid.feature';
import { minus, type Prices, total } from './prices';

export const isPaid = (head: Readonly<Head>, slice: GrantSlice): boolean =>
  !isPlain(slice) && lotOf(head, grantIdOf(slice)) !== undefined;

export const lotsOf = (head: Readonly<Head>, slices: readonly GrantSlice[]): Lot[] =>
  slices.flatMap((it) => lotOf(head, grantIdOf(it)) ?? []);

/** By how much the worth of a wallet falls if these slices leave it. */
function priceOfSlices(head: Readonly<Head>, slices: readonly GrantSlice[]): Prices {
  return merged(slices).reduce<Prices>((sum, slice) => {
    const lot = lotOf(head, grantIdOf(slice));
    return lot ? total(sum, worthOf(lot), minus(worthOf(lot, slice.amount))) : sum;
  }, {});
}

/**
 * The prices of the grants that a transfer makes or joins. All credit of one grant shares them evenly.
 * @param got What each slice of `sent` becomes, before any of it pays a debt.
 */
export function lotsReceived(
  sender: Readonly<Head>,
  sent: readonly GrantSlice[],
  recipient: Readonly<Head>,
  got: readonly GrantSlice[],
): Lot[] | undefined {
  if (got.every(isPlain)) return undefined;
  const paid = got.filter(
    (it, index) => isPaid(recipient, it) || isPaid(sender, sent[index] ?? it),
  );
  if (paid.length === 0) return undefined;
  const ids = got.map(grantIdOf);
  return [...new Set(paid.map(grantIdOf))].map((grantId) => {
    const parts = sent.filter((_, index) => ids[index] === grantId);
    const joined = lotOf(recipient, grantId);
    const price = total(priceOfSlices(sender, parts), joined && worthOf(joined));
    const size = sumOf(parts) + (joined?.left ?? 0n) - (joined?.reversedOnHold ?? 0n);
    return { grantId, price, size, left: 0n, isReceived: true };
  });
}
