import { DAY_MS, type Operation } from './operations';
import type { StoredEntry } from './stored';

/** What the wallet, or one actor, has spent in one window of a limit. */
interface Window {
  limit: Operation;
  used: number;
}

/**
 * Adds up each team's spending in its stored order, by the limit, actor and day that it falls under.
 * Each limit of the workload has a new schedule, and so counts from 0.
 */
export function auditLimits(operations: Map<string, Operation>, entries: StoredEntry[]) {
  const problems: string[] = [];
  const limits = new Map<string, Operation>();
  const windows = new Map<string, Window>();
  /** By the id of a hold or a deduct. */
  const spentIn = new Map<string, Window[]>();

  const windowsOf = ({ owner, atMs }: StoredEntry, actor?: string) =>
    [limits.get(`${owner} whole`), limits.get(`${owner} each`)].flatMap((limit) => {
      if (!limit) return [];
      const day = Math.floor((atMs - limit.resetsAtMs!) / DAY_MS);

      const name = `${limit.id} ${day}${limit.actor ? ` ${actor}` : ''}`;
      if (!windows.has(name)) windows.set(name, { limit, used: 0 });
      return windows.get(name)!;
    });

  for (const entry of entries) {
    const operation = operations.get(entry.operationId ?? '');
    if (operation?.topic !== 'under limits' || entry.owner !== operation.owner) continue;
    if (operation.kind === 'limit') {
      limits.set(`${entry.owner} ${operation.actor ?? 'whole'}`, operation);
      continue;
    }
    // A capture and a refund belong to the windows of the spending that they follow.
    const first = operation.hold?.id ?? operation.deductId;
    const counted = first ? (spentIn.get(first) ?? []) : windowsOf(entry, operation.actor);
    spentIn.set(entry.id, counted);
    for (const window of counted) {
      window.used -= entry.amount;
      const { id, amount } = window.limit;
      if (entry.amount < 0 && window.used > amount)
        problems.push(`Entry ${entry.id} took the spending to ${window.used}, past limit ${id}.`);
    }
  }
  return { problems };
}
