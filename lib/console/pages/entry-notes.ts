// What an entry does not say of itself: how much of it was undone, whether it is pending, and its plan.
import { money, shorten } from '../format';
import type { Visit } from '../http/visit';
import type { ConsoleReader, LedgerEntry, Series } from '../reader/console-reader';
import { type EntryLine, type Note, textOf, toEntryLine, UNNAMED } from '../views/entry-line';

const MAX_FOLLOWERS = 10_000;
const MAX_PLAN_RECORDS = 200;

const isUndoable = ({ kind, direction }: LedgerEntry): boolean =>
  kind === 'deduct' || kind === 'add' || (kind === 'transfer' && direction === 'credit');

/** By id, what has been refunded of each deduct, and reversed of each add or received transfer. */
export async function undoneOf(
  reader: ConsoleReader,
  entries: readonly LedgerEntry[],
): Promise<Map<string, bigint>> {
  const undoingsOf = async (targets: readonly LedgerEntry[]): Promise<LedgerEntry[]> => {
    const followers = await reader.followersOf(targets, MAX_FOLLOWERS);
    return followers.filter(({ kind }) => kind === 'refund' || kind === 'reverse');
  };
  const undoings = await undoingsOf(entries.filter(isUndoable));
  // A reversal can itself be undone.
  const redoings = await undoingsOf(undoings.filter(({ kind }) => kind === 'reverse'));
  const undone = new Map<string, bigint>();
  for (const { id, targetId, amount } of undoings) {
    const net = redoings.reduce(
      (left, it) => (it.targetId === id ? left - it.amount : left),
      amount,
    );
    undone.set(targetId as string, (undone.get(targetId as string) ?? 0n) + net);
  }
  return undone;
}

/** Such as `4.00 of 6.00`, under the word for what was done. */
export const undoneNote = ({ kind, amount, decimals }: LedgerEntry, undone: bigint): Note => [
  kind === 'deduct' ? 'refunded' : 'reversed',
  `${money(undone, decimals)} of ${money(amount, decimals)}`,
];

/** The terms of an allowance, from the entry that set them. */
export interface Plan {
  readonly name: string;
  /** That entry's description, such as `Pro plan`. */
  readonly title: string;
  readonly entry: LedgerEntry;
  /** When the terms apply from, if they had to wait for a renewal. */
  readonly waitedUntilMs: number | undefined;
}

/** The latest plans of a wallet, newest first. A request that keeps the terms, such as a cancellation, starts none. */
export async function readPlans(reader: ConsoleReader, { owner, wallet }: Series): Promise<Plan[]> {
  const records = reader.list({ owner, wallet, kind: 'allowance' });
  const { items } = await records.page('desc', { limit: MAX_PLAN_RECORDS });
  const plans: Plan[] = [];
  const termsByName = new Map<string, string>();
  for (const entry of items.reverse()) {
    const { allowance, description, decimals } = entry;
    if (!allowance) continue;
    const { name, next, status, renewsAtMs } = allowance;
    const { amount, every } = next ?? allowance;
    const terms = status === 'ended' ? '' : `${money(amount, decimals)} every ${every}`;
    if (terms && terms !== termsByName.get(name)) {
      const title = shorten(description || (name === UNNAMED ? terms : name), 50);
      plans.unshift({
        name,
        title,
        entry,
        waitedUntilMs: next ? (renewsAtMs ?? Infinity) : undefined,
      });
    }
    termsByName.set(name, terms);
  }
  return plans;
}

/** The plan of an allowance at a place in its wallet's history. */
export const planAt = (
  plans: readonly Plan[],
  name: string,
  atMs: number,
  seq = Infinity,
): Plan | undefined =>
  plans.find((it) => it.name === name && it.entry.seq < seq && (it.waitedUntilMs ?? atMs) <= atMs);

/** The allowance whose credit an add gives, or an expiry takes. */
export const allowanceOf = ({ kind, allowance, grants }: LedgerEntry): string | undefined =>
  kind === 'add' ? allowance?.name : kind === 'expire' ? grants[0]?.allowance : undefined;

/** An expiry at a renewal belongs to the period that ends there. */
export function planOf(plans: readonly Plan[], entry: LedgerEntry): Plan | undefined {
  const name = allowanceOf(entry);
  const atMs = entry.kind === 'expire' ? entry.atMs - 1 : entry.atMs;
  return name === undefined ? undefined : planAt(plans, name, atMs, entry.seq);
}

export type LineMaker = (entry: LedgerEntry) => EntryLine;

/** Reads the notes of a page's entries, and makes their lines. */
export async function readLines(
  reader: ConsoleReader,
  entries: readonly LedgerEntry[],
  visit: Visit,
  plans: readonly Plan[] = [],
): Promise<LineMaker> {
  const { links, zone } = visit;
  const undone = await undoneOf(reader, entries);
  const waiting = entries.filter(({ availableAtMs }) => (availableAtMs ?? 0) > reader.nowMs());
  const groups = await reader.pendingOf(waiting.map(({ owner }) => owner));
  const pending = new Set(
    groups.flatMap(({ owner, batches }) => batches.map(({ id }) => id + String(owner))),
  );
  const targetIds = entries.flatMap(({ kind, targetId }) =>
    targetId && ['expire', 'deduct', 'release'].includes(kind) ? targetId : [],
  );
  const targets = await reader.lookUp('id', targetIds);

  function originOf(entry: LedgerEntry): Note | undefined {
    const [plan, name] = [planOf(plans, entry), allowanceOf(entry)];
    // An add's own text may name its plan already.
    if (plan && entry.kind === 'add' && [name, entry.description].includes(plan.title))
      return undefined;
    if (plan) return ['plan', plan.title, links.transaction(plan.entry.transactionId)];
    // An allowance's grant outlives changes of its terms, so its add may be of an earlier plan.
    if (name !== undefined)
      return entry.kind === 'expire' && name !== UNNAMED
        ? ['allowance', shorten(name, 50)]
        : undefined;
    const target = targets.find(({ id }) => id === entry.targetId);
    if (!target) return undefined;
    const href = links.transaction(target.transactionId);
    const text = shorten(textOf(target) ?? '', 50);
    if (entry.kind === 'expire')
      return ['grant', `${text || target.label}, ${zone.moment(target.atMs).day}`, href];
    return text && target.description !== entry.description ? ['hold', text, href] : undefined;
  }

  return (entry) => {
    const { id, transactionId, owner, availableAtMs } = entry;
    const [origin, back] = [originOf(entry), undone.get(id)];
    const notes: Note[] = origin ? [origin] : [];
    if (back) notes.push(undoneNote(entry, back));
    if (availableAtMs && pending.has(transactionId + String(owner))) {
      notes.push(['pending until', zone.moment(availableAtMs).day]);
    }
    return toEntryLine(entry, visit, notes);
  };
}
