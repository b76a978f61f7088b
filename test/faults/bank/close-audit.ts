import { isDeepStrictEqual } from 'node:util';
import type { History } from './log';
import type { StoredClose, StoredEntry, Turnover } from './stored';

/** Holds the dates of one branch's entries against the closes, and sums what lies before each close. */
export function auditDates(
  { operations, answers }: History,
  entries: StoredEntry[],
  closes: StoredClose[],
) {
  const problems: string[] = [];
  const backdated: StoredEntry[] = [];
  const deferred = new Set<string>();
  // A close is dated before its commit. Its sums come after that, as does the answer to a batch that it
  // has deferred.
  const closedByMs = new Map(closes.map((it) => [it.beforeMs, it.sums?.atMs ?? Infinity]));
  for (const entry of entries) {
    const { id, transactionId, operationId = '', effectiveAtMs } = entry;
    const asked = operations.get(operationId)?.effective;
    if (effectiveAtMs !== undefined) backdated.push(entry);
    if (effectiveAtMs === asked?.atMs) continue;
    const mayDefer = asked?.ifClosed === 'defer' && (effectiveAtMs ?? 0) > asked.atMs;
    if (mayDefer && closedByMs.has(effectiveAtMs)) {
      const { verdict, atMs = Infinity } = answers.get(operationId) ?? {};
      if (verdict === 'acknowledged')
        closedByMs.set(effectiveAtMs, Math.min(atMs, closedByMs.get(effectiveAtMs)!));
      deferred.add(transactionId);
    } else {
      problems.push(`Entry ${id} is effective at ${effectiveAtMs}, and not at ${asked?.atMs}.`);
    }
  }

  // Each close ends a day ago, so only a backdated entry can lie before it.
  const turnovers = closes.map(({ operationId, beforeMs = -Infinity, sums }) => {
    const turnover: Turnover = {};
    for (const { id, effectiveAtMs, atMs, amount, book = 'owner' } of backdated) {
      if (effectiveAtMs! >= beforeMs) continue;
      const name = `${amount < 0 ? 'debit' : 'credit'} ${book}`;
      turnover[name] = (turnover[name] ?? 0) + Math.abs(amount);
      if (atMs > closedByMs.get(beforeMs)!)
        problems.push(`Entry ${id} was stored in a period that ${operationId} had closed.`);
    }
    if (!sums && beforeMs > -Infinity && answers.get(operationId)?.verdict === 'acknowledged')
      problems.push(`The close ${operationId} has no sums.`);
    return turnover;
  });

  const lastClosedMs = Math.max(...closes.map(({ beforeMs = -Infinity }) => beforeMs));
  for (const [answered, { verdict, detail }] of answers) {
    const { effective, beforeMs = -Infinity } = operations.get(answered)!;
    if (detail === 'PeriodClosedException' && effective!.atMs >= lastClosedMs)
      problems.push(`${answered} was refused for a period that is open.`);
    if (verdict === 'acknowledged' && beforeMs > lastClosedMs)
      problems.push(`${answered} has left its period open.`);
  }
  return { problems, turnovers, counts: { 'closes: batches deferred by one': deferred.size } };
}

/**
 * What a close stored while the workers ran must be what its period adds up to in the end.
 * @param turnovers For each close, over all branches.
 */
export const auditSums = (closes: StoredClose[], turnovers: Turnover[]) =>
  closes.flatMap(({ operationId, sums }, index) =>
    !sums || isDeepStrictEqual(sums.turnover, turnovers[index])
      ? []
      : `The close ${operationId} stored ${JSON.stringify(sums.turnover)}, but its entries come to ${JSON.stringify(turnovers[index])}.`,
  );
