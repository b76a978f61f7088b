import { balanceOf, debtOf, type Head } from '../journal/model/head';
import { bySpendingOrder } from '../journal/model/open-credit';
import {
  DEFAULT_PRIORITY,
  grantIdOf,
  isPlain,
  type GrantSlice,
  plainPart,
} from '../journal/model/terms';
import { max, min } from '../money/decimal';

/** Cuts a list of parts in two, after its first `amount`. */
export function split(
  parts: readonly GrantSlice[],
  amount: bigint,
): [first: GrantSlice[], rest: GrantSlice[]] {
  const first: GrantSlice[] = [];
  const rest: GrantSlice[] = [];
  let wanted = amount;
  for (const part of parts) {
    const taken = min(wanted, part.amount);
    wanted -= taken;
    if (taken > 0n) first.push({ ...part, amount: taken });
    if (taken < part.amount) rest.push({ ...part, amount: part.amount - taken });
  }
  return [first, rest];
}

/** One part for each grant, where it first comes. */
export function merged(parts: readonly GrantSlice[]): readonly GrantSlice[] {
  if (parts.length < 2) return parts;
  const byGrant = new Map<string, GrantSlice>();
  for (const part of parts) {
    const first = byGrant.get(grantIdOf(part));
    byGrant.set(grantIdOf(part), first ? { ...first, amount: first.amount + part.amount } : part);
  }
  return [...byGrant.values()];
}

/** All that a wallet has, with its plain credit in its place among the grants. */
function* inSpendingOrder(head: Readonly<Head>): Generator<GrantSlice> {
  const plain = plainPart(balanceOf(head) - head.open.granted);
  let hasPlain = plain.amount > 0n;
  for (const grant of head.open.grants()) {
    if (hasPlain && bySpendingOrder(plain, grant) < 0) {
      hasPlain = false;
      yield plain;
    }
    yield grant;
  }
  if (hasPlain) yield plain;
}

/** The parts that spending `amount` takes. What the wallet lacks becomes debt, which is plain. */
export function partsToSpend(head: Readonly<Head>, amount: bigint): GrantSlice[] {
  if (head.open.granted === 0n || amount === 0n) return [plainPart(amount)];
  const parts: GrantSlice[] = [];
  let wanted = amount;
  for (const part of inSpendingOrder(head)) {
    parts.push({ ...part, amount: min(wanted, part.amount) });
    wanted -= part.amount;
    if (wanted <= 0n) return parts;
  }
  return [...parts, plainPart(wanted)];
}

/**
 * An inflow pays off debt first, and what does so no longer belongs to a grant. Credit that expires
 * pays only what is below the floor: paying the rest would make it last.
 */
export function afterDebt(
  head: Readonly<Head>,
  overdraft: bigint,
  inflow: readonly GrantSlice[],
): readonly GrantSlice[] {
  const debt = debtOf(head);
  if (debt === 0n) return inflow;
  let paid = 0n;
  const rest = inflow.flatMap((part) => {
    const payable = max(debt - paid - (part.expiresAtMs === null ? 0n : overdraft), 0n);
    const share = min(part.amount, payable);
    paid += share;
    return share < part.amount ? [{ ...part, amount: part.amount - share }] : [];
  });
  return paid > 0n ? [plainPart(paid), ...rest] : rest;
}

/** From this many open grants and holds on, many small transfers must not take a wallet to its limit. */
const CROWDED = 1000;

/**
 * What the recipient of a transfer gets: each part's expiry, and not its priority. In a crowded
 * wallet, parts join the newest grant with the same terms.
 */
export function partsToReceive(
  head: Readonly<Head>,
  sent: readonly GrantSlice[],
): readonly GrantSlice[] {
  if (sent.every(isPlain)) return sent;
  const priority = DEFAULT_PRIORITY;
  return sent.map(({ amount, expiresAtMs }) => {
    if (expiresAtMs === null) return plainPart(amount);
    const like = head.open.count >= CROWDED && head.open.grantLike(priority, expiresAtMs);
    const grantSeq = like ? like.grantSeq : head.seq + 1;
    return { grantSeq, amount, expiresAtMs, priority };
  });
}
