import { type Operation, paysForWork, POINTS } from './operations';
import type { StoredEntry } from './stored';

function isSpending({ kind, amount }: StoredEntry, operation: Operation) {
  if (kind === 'item') return operation.minimum !== undefined;
  const isCovered = paysForWork(operation, kind) || -amount <= (operation.hold?.amount ?? 0);
  return ['deduct', 'hold', 'transfer'].includes(kind) && !isCovered;
}

/** Replays the reasons of each account in its stored order. Nothing is spent while there is one. */
export function auditFreezes(operations: Map<string, Operation>, entries: StoredEntry[]) {
  const problems: string[] = [];
  const accounts = new Map<string, { reasons: Set<string>; changes: string[] }>();
  const owners = new Set<string>();
  /** The calls that changed nothing, and so only stored their key. */
  const idle = new Set<string>();
  for (const entry of entries) {
    const operation = operations.get(entry.operationId ?? '');
    if (!operation) continue;
    const { id, kind, reason = '' } = operation;
    const name = entry.isWallet ? entry.owner : `${entry.owner}/money`;
    if (kind !== 'freeze' && kind !== 'unfreeze') {
      if (accounts.get(name)?.reasons.size && isSpending(entry, operation))
        problems.push(`Entry ${entry.id} of ${id} spent while its owner was frozen.`);
      continue;
    }
    owners.add(operation.owner);
    if (!accounts.has(name)) accounts.set(name, { reasons: new Set(), changes: [] });
    const { reasons, changes } = accounts.get(name)!;
    if (reasons.has(reason) === (kind === 'freeze')) idle.add(id);
    else changes.push(id);
    if (kind === 'freeze') reasons.add(reason);
    else reasons.delete(reason);
  }
  for (const owner of owners) {
    const names = [owner, `${owner}/${POINTS}`, `${owner}/money`];
    if (new Set(names.map((it) => String(accounts.get(it)?.changes ?? []))).size > 1)
      problems.push(`The accounts of ${owner} did not have the same freezes in the same order.`);
  }
  return { problems, idle };
}
