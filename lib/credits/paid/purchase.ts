import { checkOptions } from '../../errors/arguments';
import type { CheckedDetails } from '../../input/details';
import type { Entry, EntryData } from '../../journal/model/entry';
import { toUnits } from '../../money/amount';
import { toCurrencyCode } from '../../money/currency';
import { grantIdOf, type GrantSlice } from '../grants/slices';
import type { Figures } from './paid.feature';
import { isNothing, minus, type Prices, shareOf, total } from './prices';

/** The detail `paid` of an add. It may be zero, as for a pack that a coupon paid for. */
export function priceOf({ more: { paid } }: CheckedDetails): Prices | undefined {
  if (paid === undefined) return undefined;
  checkOptions('add({ paid })', paid, ['amount', 'currency']);
  const { amount, currency } = paid as Record<string, unknown>;
  return { [toCurrencyCode(currency)]: toUnits(amount, 0, 'paid amount, in minor units,') };
}

/** The data of the add that makes this grant. */
export const purchaseOf = (grant: GrantSlice, price: Prices): EntryData => ({
  paid: [{ grantId: grantIdOf(grant), price, size: grant.amount, left: 0n }],
  revenue: { sold: price },
});

/** A repeat may add or leave out the price, so that a webhook can be repeated across a deployment. */
export function hasOtherPrice({ data }: Entry, price: Prices | undefined): boolean {
  const stored = data?.paid?.[0]?.price;
  return !!stored && !!price && !isNothing(total(stored, minus(price)));
}

/**
 * The figures of a reversal or its undoing, at the price of the purchase. They are worked out from
 * the running total, so that the parts add up to the price.
 * @param since The entries that have reversed the add, undone that, or expired its credit.
 * @param reversed How much of the add is reversed after this entry.
 * @param isLast Nothing is left to reverse, so it takes all of the price that has not expired.
 */
export function reversedOf(
  source: Entry,
  since: readonly Entry[],
  reversed: bigint,
  isLast: boolean,
): Figures | undefined {
  const lot = source.data?.paid?.[0];
  // A transfer sells nothing, so its reversal only moves the price back.
  if (!lot || source.kind !== 'add') return undefined;
  const soFar = (figure: keyof Figures): Prices =>
    since.reduce((sum, { data }) => total(sum, data?.revenue?.[figure]), {});
  const kept = isLast ? soFar('expired') : shareOf(lot.price, lot.size - reversed, lot.size);
  return { reversed: total(lot.price, minus(kept), minus(soFar('reversed'))) };
}
