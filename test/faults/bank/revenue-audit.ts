import { CENTS_A_CREDIT, type Operation } from './operations';
import type { Revenue, StoredEntry } from './stored';

/** The figure that each kind of entry moves. */
const FIGURES: Record<string, keyof Revenue> = {
  add: 'sold',
  deduct: 'used',
  refund: 'used',
  expire: 'expired',
  reverse: 'reversed',
};

/**
 * All of a buyer's credit has one price. So the money that was paid in is the worth of what was used,
 * has expired, went back and is left, and the figures on the entries must say the same.
 */
export function auditRevenue(operations: Map<string, Operation>, entries: StoredEntry[]) {
  const problems: string[] = [];
  const sums = { sold: 0, used: 0, expired: 0, reversed: 0, closing: 0 };
  const buyers = new Set<string>();
  for (const { topic, owner } of operations.values())
    if (topic === 'paid credit') buyers.add(owner);
  const balances = new Map<string, number>();
  /** What a refund returns to a reversed purchase expires straight after it, under no description. */
  const refundsByExpiry = new Map<string, string>();
  const lastRefunds = new Map<string, string | undefined>();

  for (const { id, operationId, owner, kind, amount, balance, revenue } of entries) {
    const figure = buyers.has(owner) ? FIGURES[kind] : undefined;
    const worth = CENTS_A_CREDIT * (kind === 'add' ? amount : -amount);
    const expected = figure && amount !== 0 ? { [figure]: worth } : undefined;
    if (JSON.stringify(revenue) !== JSON.stringify(expected))
      problems.push(
        `Entry ${id} moved ${amount} credits, with a revenue of ${JSON.stringify(revenue)}.`,
      );
    if (!figure) continue;
    sums[figure] += revenue?.[figure] ?? 0;
    balances.set(owner, balance);
    if (kind !== 'expire') lastRefunds.set(owner, kind === 'refund' ? operationId : undefined);
    else if (lastRefunds.get(owner)) refundsByExpiry.set(id, lastRefunds.get(owner)!);
  }
  for (const balance of balances.values()) sums.closing += CENTS_A_CREDIT * balance;
  if (sums.sold !== sums.used + sums.expired + sums.reversed + sums.closing)
    problems.push(`The money that was paid in is not all accounted for: ${JSON.stringify(sums)}.`);
  return { problems, sums, refundsByExpiry };
}
