import { auditCharges } from './charge-audit';
import { auditDates } from './close-audit';
import { auditDrops } from './drop-audit';
import { auditErasures } from './erasure-audit';
import { auditFreezes } from './freeze-audit';
import { auditLimits } from './limit-audit';
import { linesOf, mayStopAt } from './lines';
import type { History } from './log';
import { auditMoney } from './money-audit';
import { LARGE_IMPORT, type Operation } from './operations';
import { auditRevenue } from './revenue-audit';
import type { Stored, StoredEntry } from './stored';
import { auditWallets } from './wallet-audit';

const WITHOUT_EVENT = ['allowance', 'controls'];

/** For each of these, the counts show how often a rule refused it in these ways. */
export const REFUSALS: Record<string, string[]> = {
  'limit (under limits)': ['IdempotencyConflictException'],
  'deduct (under limits)': ['SpendingLimitException'],
  'hold (under limits)': ['SpendingLimitException'],
  'transfer (under limits)': ['SpendingLimitException'],
  'freeze (near freezes)': ['IdempotencyConflictException'],
  'unfreeze (near freezes)': ['IdempotencyConflictException'],
  'deduct (near freezes)': ['WalletFrozenException'],
  'payout (near freezes)': ['WalletFrozenException'],
  'charge (near freezes)': ['AlreadyChargedException', 'ChargeInProgressException', 'WorkFailed'],
  'add (paid credit)': ['IdempotencyConflictException'],
  'deduct (paid credit)': ['InsufficientCreditsException'],
  'refund (paid credit)': ['RefundExceededException'],
  'reverse (paid credit)': ['ReversalExceededException'],
  'batch (backdated)': ['PeriodClosedException'],
  close: ['InvalidDateException'],
  drop: ['AlreadyDropped'],
};

function nameOf({ kind, ifShort, topic }: Operation) {
  const about = topic ?? ifShort;
  return about ? `${kind} (${about})` : kind;
}

/** Whether `linesOf` foresees it. The audits of charges and of revenue account for what it does not. */
function isForeseen(operation: Operation, { kind, isIdle }: StoredEntry) {
  if (operation.kind === 'charge') return kind === 'deduct';
  // One that comes too late still stores its key.
  if (operation.kind === 'drop' || operation.kind === 'delivery')
    return kind !== 'controls' && !isIdle;
  return !(operation.topic === 'paid credit' && operation.kind === 'refund' && kind === 'expire');
}

/** What it came to, where it took only what was there. `auditWallets` checks that amount. */
function asTaken(operation: Operation, own: StoredEntry[]) {
  const taken = own.find(({ kind }) => kind === 'deduct' || kind === 'reverse');
  return operation.ifShort === 'partial' && taken
    ? { ...operation, amount: -taken.amount }
    : operation;
}

/** A wallet's entry has an event of its own. A transfer and a batch each have one more. */
function eventIdsOf(entries: StoredEntry[]) {
  const announced = entries.filter((it) => !WITHOUT_EVENT.includes(it.kind) && !it.isIdle);
  const own = announced.filter((it) => it.isWallet).map((it) => it.id);
  const shared = announced.filter((it) => it.kind === 'transfer' || !it.isWallet);
  return [...own, ...new Set(shared.map((it) => it.transactionId))];
}

/** Holds what the workers were told against what the database has. */
export function audit(history: History, stored: Stored) {
  const { operations, answers, heard } = history;
  const { entries, problems } = auditErasures(operations, answers, stored.entries);
  const money = auditMoney(operations, entries);
  const wallets = auditWallets(operations, entries);
  const limits = auditLimits(operations, entries);
  const freezes = auditFreezes(operations, entries);
  const charges = auditCharges(history, entries);
  const revenue = auditRevenue(operations, entries);
  const dates = auditDates(history, entries, stored.closes);
  const drops = auditDrops(history, entries);
  const counts: Record<string, number> = { ...charges.counts, ...dates.counts };
  const count = (name: string, by = 1) => (counts[name] = (counts[name] ?? 0) + by);

  const byOperation = new Map([...operations.keys()].map((id) => [id, [] as StoredEntry[]]));
  const plans = [...operations.values()].filter(({ kind }) => kind === 'allowance');
  const renewals = new Map(plans.map(({ owner }) => [owner, [] as StoredEntry[]]));
  // An alarm, and the expiry that a cancellation makes, do not take the description of their call.
  const causes = new Map<string, string>();
  for (const { id, kind, owner, alarms } of operations.values()) {
    if (alarms) causes.set(`${owner} alarm`, id);
    if (kind === 'cancel') causes.set(`${owner} expire`, id);
  }
  const unexplained = new Set(heard.keys());
  for (const entry of entries) {
    // Time causes these, and whichever process comes first writes them.
    if (charges.upkeep.has(entry.id) || entry.startsWindow) {
      unexplained.delete(entry.id);
      continue;
    }
    const cause =
      causes.get(`${entry.owner} ${entry.kind}`) ?? revenue.refundsByExpiry.get(entry.id);
    const own = byOperation.get(entry.operationId ?? cause ?? '');
    if (own) own.push(entry);
    else if (entry.kind === 'add' && renewals.has(entry.owner))
      renewals.get(entry.owner)?.push(entry);
    else problems.push(`Nobody asked for entry ${entry.id}, of kind ${entry.kind}.`);
  }

  const orders = new Set(stored.orderIds);
  for (const [id, operation] of operations) {
    const own = byOperation.get(id) ?? [];
    const lines = own
      .filter((it) => isForeseen(operation, it))
      .map(({ owner, kind, amount }) => `${owner} ${kind} ${amount}`);
    if (operation.kind === 'close') {
      for (const { sums } of stored.closes.filter((it) => it.operationId === id)) {
        lines.push('close');
        count('entries', sums ? 2 : 1);
      }
    }
    if (orders.has(id)) lines.push('order');
    const answer = answers.get(id);
    const verdict = answer?.verdict ?? 'unknown';
    const whole = freezes.idle.has(id)
      ? [`${operation.owner} controls 0`]
      : linesOf(asTaken(operation, own));
    const isWhole = String(lines.sort()) === String(whole.sort());
    const isAbsent = lines.length === 0;
    const isPart = !isWhole && !isAbsent && mayStopAt(operation, lines);
    const names = [operation.owner, ...own.flatMap((it) => [it.id, it.transactionId])];
    const isNamed = names.includes(answer?.detail ?? '');
    const holds = {
      acknowledged: isWhole && isNamed,
      refused: isAbsent,
      unknown: isWhole || isAbsent || isPart,
    };
    if (!holds[verdict]) {
      problems.push(
        `${JSON.stringify(operation)} was ${verdict} (${answer?.detail}), and left [${String(lines)}].`,
      );
    }
    count('operations');
    count(`${nameOf(operation)}: ${verdict}`);
    count(verdict);
    if (verdict === 'refused') count(`refused: ${answer?.detail}`);
    if (verdict === 'refused' && REFUSALS[nameOf(operation)]?.includes(answer!.detail))
      count(`refused: ${answer?.detail}, of ${nameOf(operation)}`);
    if (verdict === 'unknown')
      count(`unknown: ${isAbsent ? 'not stored' : isPart ? 'stored in part' : 'stored'}`);
    if (verdict !== 'unknown' && answer?.doubted) count('in doubt, then settled by a repeat');
    if (verdict === 'acknowledged' && answer?.doubted && operation.rows === LARGE_IMPORT) {
      count('imports that were cut off, and finished by another run');
    }
    if (asTaken(operation, own).amount < operation.amount) count('took only what was there');

    for (const eventId of operation.kind === 'import' ? [] : eventIdsOf(own)) {
      unexplained.delete(eventId);
      const times = heard.get(eventId) ?? 0;
      // A metered call is acknowledged by a read, which can come before the answer to its write.
      const isSure = verdict === 'acknowledged' && !answer?.doubted && operation.kind !== 'metered';
      const isOwed = operation.outbox || isSure;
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
  count('limits: windows that began', entries.filter((it) => it.startsWindow).length);
  return {
    problems: [
      ...problems,
      ...[money, wallets, limits, freezes, charges, revenue, dates, drops].flatMap(
        (it) => it.problems,
      ),
    ],
    counts,
    balances: wallets.balances,
    summaries: money.summaries,
    revenue: revenue.sums,
    turnovers: dates.turnovers,
  };
}
