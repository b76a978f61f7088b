// Which grants an outflow takes from, and which grants an inflow goes to.
import type { Head } from '../../journal/model/head';
import { max, min } from '../../money/decimal';
import { openCountOf } from '../holds/holds.feature';
import { chargedOnHold } from '../reversals/reversals.feature';
import { bySpendingOrder, debtOf, grantsOf, plainCreditOf } from './grants.feature';
import { DEFAULT_PRIORITY, type GrantSlice, isPlain, plainSlice, resized } from './slices';

/** From this many open grants and holds on, small transfers must not take a wallet to its limit. */
export const CROWDED = 1000;

/** All that a wallet has, with its plain credit in its place among the grants. */
function* inSpendingOrder(head: Readonly<Head>): Generator<GrantSlice> {
  const plain = plainSlice(plainCreditOf(head));
  let hasPlain = plain.amount > 0n;
  for (const grant of grantsOf(head).all()) {
    if (hasPlain && bySpendingOrder(plain, grant) < 0) {
      hasPlain = false;
      yield plain;
    }
    yield grant;
  }
  if (hasPlain) yield plain;
}

/** The slices that an outflow of `amount` takes. What the wallet lacks becomes debt, which is plain. */
export function slicesToTake(head: Readonly<Head>, amount: bigint): GrantSlice[] {
  if (grantsOf(head).total === 0n || amount === 0n) return [plainSlice(amount)];
  const slices: GrantSlice[] = [];
  let wanted = amount;
  for (const slice of inSpendingOrder(head)) {
    slices.push(resized(slice, min(wanted, slice.amount)));
    wanted -= slice.amount;
    if (wanted <= 0n) return slices;
  }
  return [...slices, plainSlice(wanted)];
}

/**
 * An inflow pays off debt first, and what pays it no longer belongs to a grant. Credit that expires
 * pays neither the debt within the overdraft limit nor what a reversal has charged for held credit,
 * since that would make it last for ever.
 */
export function afterDebt(
  head: Readonly<Head>,
  overdraft: bigint,
  inflow: readonly GrantSlice[],
  charged?: bigint,
): readonly GrantSlice[] {
  const debt = debtOf(head);
  if (debt === 0n) return inflow;
  const spared = overdraft + (charged ?? chargedOnHold(head));
  let paid = 0n;
  const rest = inflow.flatMap((slice) => {
    const payable = max(debt - paid - (slice.expiresAtMs === null ? 0n : spared), 0n);
    const share = min(slice.amount, payable);
    paid += share;
    return share < slice.amount ? [resized(slice, slice.amount - share)] : [];
  });
  return paid > 0n ? [plainSlice(paid), ...rest] : rest;
}

/**
 * What the recipient of a transfer gets. Each slice keeps its expiry, but not its priority. In a
 * crowded wallet, it joins the newest grant with the same terms.
 */
export function slicesToReceive(
  head: Readonly<Head>,
  sent: readonly GrantSlice[],
): readonly GrantSlice[] {
  if (sent.every(isPlain)) return sent;
  const priority = DEFAULT_PRIORITY;
  return sent.map(({ amount, expiresAtMs }) => {
    if (expiresAtMs === null) return plainSlice(amount);
    const like = openCountOf(head) >= CROWDED && grantsOf(head).newestWith(priority, expiresAtMs);
    return { grantSeq: like ? like.grantSeq : head.seq + 1, amount, expiresAtMs, priority };
  });
}
