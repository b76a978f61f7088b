import { balanceOf, type Head } from '../journal/model/head';
import { bySpendingOrder } from '../journal/model/open-credit';
import { DEFAULT_PRIORITY, isPlain, type Part, plainPart } from '../journal/model/terms';
import { min, sumOf } from '../money/decimal';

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

/** All that a wallet has, with its plain credit in its place among the grants. */
function* inSpendingOrder(head: Readonly<Head>): Generator<Part> {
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
export function partsToSpend(head: Readonly<Head>, amount: bigint): Part[] {
  if (head.open.granted === 0n) return [plainPart(amount)];
  const parts: Part[] = [];
  let wanted = amount;
  for (const part of inSpendingOrder(head)) {
    parts.push({ ...part, amount: min(wanted, part.amount) });
    wanted -= part.amount;
    if (wanted <= 0n) return parts;
  }
  return [...parts, plainPart(wanted)];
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
  const priority = DEFAULT_PRIORITY;
  return sent.map(({ amount, expiresAtMs }) => {
    if (expiresAtMs === null) return plainPart(amount);
    const grantSeq = head.open.grantLike(priority, expiresAtMs)?.grantSeq ?? head.seq + 1;
    return { grantSeq, amount, expiresAtMs, priority };
  });
}
