// Which grants an outflow takes from, and which grants an inflow goes to.
import type { Head } from '../../journal/model/head';
import { max, min } from '../../money/decimal';
import { openCountOf } from '../holds/holds.feature';
import { isPaid } from '../paid/carried-price';
import { lotOf } from '../paid/paid.feature';
import { chargedOnHold } from '../reversals/reversals.feature';
import { bySpendingOrder, debtOf, grantsOf, plainCreditOf } from './grants.feature';
import {
  DEFAULT_PRIORITY,
  grantIdOf,
  type GrantSlice,
  isPlain,
  plainSlice,
  resized,
} from './slices';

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

/** The grant that credit with this expiry joins in a crowded wallet. A purchase keeps its own price. */
function grantToJoin(
  head: Readonly<Head>,
  expiresAtMs: number | null,
  hasPrice: boolean,
): GrantSlice | undefined {
  if (openCountOf(head) < CROWDED) return undefined;
  const like = grantsOf(head).newestWith(DEFAULT_PRIORITY, expiresAtMs);
  const lot = like && lotOf(head, grantIdOf(like));
  return (lot ? lot.isReceived : !hasPrice) ? like : undefined;
}

/**
 * What each slice of a transfer becomes for the recipient. It keeps its expiry and its price, but not
 * its priority. In a crowded wallet, it joins the newest grant with the same terms.
 */
export function slicesToReceive(
  head: Readonly<Head>,
  sent: readonly GrantSlice[],
  sender: Readonly<Head>,
): readonly GrantSlice[] {
  if (sent.every(isPlain)) return sent;
  const priced = new Set(sent.filter((it) => isPaid(sender, it)).map((it) => it.expiresAtMs));
  return sent.map((slice) => {
    const { amount, expiresAtMs } = slice;
    if (expiresAtMs === null && !isPaid(sender, slice)) return plainSlice(amount);
    const like = grantToJoin(head, expiresAtMs, priced.has(expiresAtMs));
    const grantSeq = like?.grantSeq ?? head.seq + 1;
    return { grantSeq, amount, expiresAtMs, priority: DEFAULT_PRIORITY };
  });
}
