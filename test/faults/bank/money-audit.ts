import { type Operation, staysPending } from './operations';
import type { StoredEntry } from './stored';

/**
 * Replays each account of balance items in its stored order, and holds each payout against the money
 * that was available at that point. No two pending batches share a reference, so each stands alone.
 */
export function auditMoney(operations: Map<string, Operation>, entries: StoredEntry[]) {
  const problems: string[] = [];
  const accounts = new Map<string, { total: number; waiting: Map<string, number> }>();
  const summaries = new Map<string, { total: number; pending: number; available: number }>();
  for (const { id, transactionId, operationId, owner, isWallet, kind, amount } of entries) {
    const operation = operations.get(operationId ?? '');
    if (isWallet || !operation) continue;
    const { total, waiting } = accounts.get(owner) ?? {
      total: 0,
      waiting: new Map<string, number>(),
    };
    accounts.set(owner, { total: total + amount, waiting });
    if (staysPending(operation))
      waiting.set(transactionId, (waiting.get(transactionId) ?? 0) + amount);
    if (kind === 'available' || kind === 'drop') waiting.delete(operation.batchId ?? '');

    let pending = 0;
    for (const net of waiting.values()) pending += Math.max(net, 0);
    const available = total + amount - pending;
    summaries.set(owner, { total: total + amount, pending, available });
    if (available < (operation.minimum ?? -Infinity)) {
      problems.push(`Entry ${id} left ${available}, below its minimum of ${operation.minimum}.`);
    }
  }
  return { problems, summaries };
}
