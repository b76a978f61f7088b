import type { History } from './log';
import type { StoredEntry } from './stored';

/** A batch is dropped by one call at most, and is not delivered after that. */
export function auditDrops({ operations, answers }: History, entries: StoredEntry[]) {
  const problems: string[] = [];
  const droppedBy = new Map<string | undefined, string>();
  const droppedIn = new Set<string>();
  for (const { id, transactionId, operationId, owner, kind, isIdle } of entries) {
    const batchId = operations.get(operationId ?? '')?.batchId;
    if (kind === 'available' && !isIdle && droppedIn.has(`${owner} ${batchId}`))
      problems.push(`Entry ${id} delivered a batch that was dropped.`);
    if (kind !== 'drop') continue;
    if ((droppedBy.get(batchId) ?? transactionId) !== transactionId)
      problems.push(`Batch ${batchId} was dropped twice.`);
    droppedBy.set(batchId, transactionId);
    droppedIn.add(`${owner} ${batchId}`);
  }
  for (const { answered, detail } of answers.values()) {
    if (detail === 'AlreadyDropped' && !droppedBy.has(operations.get(answered)?.batchId))
      problems.push(`${answered} found nothing to do, though nobody dropped its batch.`);
  }
  return { problems };
}
