import { balanceOf, type Head } from '../journal/model/head';
import { isPlain, type Part, plainPart } from '../journal/model/terms';
import { min, sumOf } from '../money/decimal';

const NEVER = Number.MAX_SAFE_INTEGER;

/** The lowest priority first, then the earliest expiry, then the oldest. */
export function inSpendingOrder(parts: Iterable<Part>): Part[] {
  return [...parts].sort(
    (a, b) =>
      a.priority - b.priority ||
      (a.expiresAtMs ?? NEVER) - (b.expiresAtMs ?? NEVER) ||
      a.grantSeq - b.grantSeq,
  );
}

/** Cuts a list of parts in two, after its first `amount`. */
export function split(parts: readonly Part[], amount: bigint): [first: Part[], rest: Part[]] {
  const first: Part[] = [];
  const rest: Part[] = [];
  let wanted = amount;
  for (const part of parts) {
    const taken = min(wanted, part.amount);
    wanted -= taken;
    if (taken > 0n) first.push({ ...part, amount: taken });
    if (taken < part.amount) rest.push({ ...part, amount: part.amount - taken });
  }
  return [first, rest];
}

/** The parts that spending `amount` takes. What the wallet lacks becomes debt, which is plain. */
export function partsToSpend(head: Readonly<Head>, amount: bigint): Part[] {
  if (head.grants.size === 0) return [plainPart(amount)];
  const plain = balanceOf(head) - sumOf(head.grants.values());
  const owned = inSpendingOrder([
    ...head.grants.values(),
    ...(plain > 0n ? [plainPart(plain)] : []),
  ]);
  return split([...owned, plainPart(amount)], amount)[0];
}

/** An inflow pays off debt first, and what does so no longer belongs to a grant. */
export function afterDebt(head: Readonly<Head>, inflow: readonly Part[]): readonly Part[] {
  const debt = -balanceOf(head);
  if (debt <= 0n) return inflow;
  const [paid, rest] = split(inflow, debt);
  return paid.length > 0 ? [plainPart(sumOf(paid)), ...rest] : rest;
}

/**
 * What the recipient of a transfer gets: each part's expiry, and not its priority. Parts join a
 * grant with the same terms, so that many small transfers do not make many grants.
 */
export function partsToReceive(head: Readonly<Head>, sent: readonly Part[]): readonly Part[] {
  if (sent.every(isPlain)) return sent;
  const { priority } = plainPart(0n);
  const grantSeqs = new Map<number | null, number>();
  for (const grant of head.grants.values()) {
    if (grant.priority === priority) grantSeqs.set(grant.expiresAtMs, grant.grantSeq);
  }
  return sent.map(({ amount, expiresAtMs }) =>
    expiresAtMs === null
      ? plainPart(amount)
      : { grantSeq: grantSeqs.get(expiresAtMs) ?? head.seq + 1, amount, expiresAtMs, priority },
  );
}
