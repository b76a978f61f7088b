import type { History } from './log';
import { auditMoney } from './money-audit';
import { linesOf, OVERDRAFT } from './operations';
import type { Stored, StoredEntry } from './stored';

export const MARKETPLACE = ['post', 'sale', 'delivery', 'payout', 'cashOut'];

/** A wallet's entry has an event of its own. A transfer and a batch each have one more. */
function eventIdsOf(entries: StoredEntry[]) {
  const own = entries.filter((it) => it.isWallet && it.kind !== 'allowance').map((it) => it.id);
  const shared = entries.filter((it) => it.kind === 'transfer' || !it.isWallet);
  return [...own, ...new Set(shared.map((it) => it.transactionId))];
}

/** Holds what the workers were told against what the database has. */
export function audit({ operations, answers, heard }: History, { entries, orderIds }: Stored) {
  const { problems, summaries } = auditMoney(operations, entries);
  const counts: Record<string, number> = {};
  const count = (name: string, by = 1) => (counts[name] = (counts[name] ?? 0) + by);

  const byOperation = new Map([...operations.keys()].map((id) => [id, [] as StoredEntry[]]));
  const plans = [...operations.values()].filter(({ kind }) => kind === 'allowance');
  const renewals = new Map(plans.map(({ owner }) => [owner, [] as StoredEntry[]]));
  const balances = new Map<string, number>();
  for (const entry of entries) {
    const own = byOperation.get(entry.operationId ?? '');
    if (own) own.push(entry);
    else if (entry.kind === 'add' && renewals.has(entry.owner))
      renewals.get(entry.owner)?.push(entry);
    else problems.push(`Nobody asked for entry ${entry.id}.`);
    if (!entry.isWallet) continue;
    const balance = (balances.get(entry.owner) ?? 0) + entry.amount;
    balances.set(entry.owner, balance);
    if (balance < -OVERDRAFT) problems.push(`Entry ${entry.id} took a balance below its floor.`);
    if (balance !== entry.balance) problems.push(`Entry ${entry.id} has a wrong running balance.`);
  }

  const orders = new Set(orderIds);
  const unexplained = new Set(heard.keys());
  for (const [id, operation] of operations) {
    const own = byOperation.get(id) ?? [];
    const lines = own.map(({ owner, kind, amount }) => `${owner} ${kind} ${amount}`);
    if (orders.has(id)) lines.push('order');
    const answer = answers.get(id);
    const verdict = answer?.verdict ?? 'unknown';
    const isWhole = String(lines.sort()) === String(linesOf(operation).sort());
    const isAbsent = lines.length === 0;
    const isNamed = own.some((it) =>
      [it.id, it.transactionId, it.owner].includes(answer?.detail ?? ''),
    );
    const holds = {
      acknowledged: isWhole && isNamed,
      refused: isAbsent,
      unknown: isWhole || isAbsent,
    };
    if (!holds[verdict]) {
      problems.push(
        `${JSON.stringify(operation)} was ${verdict} (${answer?.detail}), and left [${String(lines)}].`,
      );
    }
    count('operations');
    if (operation.kind === 'reverse' && isWhole) count('reversals');
    if (MARKETPLACE.includes(operation.kind)) {
      count(`${operation.kind}: ${verdict}`);
      if (!answer || answer.doubted) count(`${operation.kind}: met a fault`);
    }
    count(verdict);
    if (verdict === 'refused') count(`refused: ${answer?.detail}`);
    if (verdict === 'unknown') count(`unknown: ${isAbsent ? 'not stored' : 'stored'}`);
    if (verdict !== 'unknown' && answer?.doubted) count('in doubt, then settled by a repeat');

    for (const eventId of eventIdsOf(own)) {
      unexplained.delete(eventId);
      const times = heard.get(eventId) ?? 0;
      const isOwed = operation.outbox || (verdict === 'acknowledged' && !answer?.doubted);
      if (times === 0 && isOwed) problems.push(`Event ${eventId} of ${id} was never delivered.`);
      if (times > 1 && !operation.outbox) problems.push(`Event ${eventId} was emitted twice.`);
      count(operation.outbox ? 'events through the outbox' : 'events without the outbox');
      if (times > 1) count('events through the outbox: delivered more than once');
      if (times === 0) count('events without the outbox: never emitted');
    }
  }
  for (const { id, owner, amount, renewsAtMs = 0 } of plans) {
    const found = renewals.get(owner) ?? [];
    const isOwed = byOperation.get(id)?.some(({ atMs }) => atMs < renewsAtMs);
    const lines = String(found.map((it) => `${it.amount} at ${it.atMs}`));
    if (lines !== (isOwed ? `${amount} at ${renewsAtMs}` : '')) {
      problems.push(`The allowance of ${owner} was renewed with [${lines}].`);
    }
    for (const entry of found) unexplained.delete(entry.id);
    count('renewals', found.length);
  }
  for (const id of unexplained)
    problems.push(`Event ${id} announced something that is not stored.`);
  count('entries', entries.length);
  return { problems, counts, balances, summaries };
}
