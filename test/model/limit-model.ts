// Spending limits without counters: what is used is summed from a plain list of spendings each time.
// It needs a clock that only goes forward.
import { type Account, sum } from './coins';
import type { LimitTerms } from './steps';

export interface Spending {
  /** The hold that is open, or the deduct that can be refunded. */
  id: string;
  actor?: number;
  at: number;
  /** Less what has come back. */
  amount: number;
}

export interface Limit extends LimitTerms {
  /** The index of the first spending that counts. */
  since: number;
  /** In one for 'each': the same for actors who have come back from a limit of their own. */
  sinceOf: Record<number, number>;
}

const find = ({ limits }: Account, name: string, who: LimitTerms['who']) =>
  limits.find((it) => it.name === name && it.who === who);

function findFor(account: Account, name: string, who: LimitTerms['who']) {
  const each = typeof who === 'number' ? find(account, name, 'each') : undefined;
  const inherited = each && { ...each, since: each.sinceOf[who as number] ?? each.since };
  return find(account, name, who) ?? inherited;
}

const hasSchedule = (a: LimitTerms, b: LimitTerms) => a.hours === b.hours && a.anchor === b.anchor;

/** The limits that bind an actor, with what they have used of each. */
export function limitsOn(account: Account, actor: number | undefined, now: number) {
  const names = [...new Set(account.limits.map(({ name }) => name))].sort();
  const binding = names.flatMap((name) => [
    ...[find(account, name, undefined) ?? []].flat(),
    ...[(actor !== undefined && findFor(account, name, actor)) || []].flat(),
  ]);
  return binding.map((limit) => {
    const [length, anchor] = [limit.hours * 60, limit.anchor ?? 0];
    const start = anchor + Math.floor((now - anchor) / length) * length;
    const counts = (it: Spending) =>
      it.at >= start && (limit.who === undefined || it.actor === actor);
    const used = sum(
      account.spendings
        .slice(limit.since)
        .filter(counts)
        .map((it) => it.amount),
    );
    return {
      ...limit,
      used,
      remaining: Math.max(limit.amount - used, 0),
      resetsAt: start + length,
    };
  });
}

export function setLimit(account: Account, asked: LimitTerms) {
  const before = findFor(account, asked.name, asked.who);
  const terms = { ...asked, anchor: asked.anchor ?? before?.anchor };
  const kept = before && hasSchedule(before, terms) ? before : undefined;
  account.limits = account.limits.filter((it) => it !== find(account, asked.name, asked.who));
  const { since = account.spendings.length, sinceOf = {} } = kept ?? {};
  account.limits.push({ ...terms, since, sinceOf: { ...sinceOf } });
}

export function removeLimit(account: Account, { name, who }: Pick<LimitTerms, 'name' | 'who'>) {
  const [limit, each] = [find(account, name, who), find(account, name, 'each')];
  account.limits = account.limits.filter((it) => it !== limit);
  if (limit && each && typeof who === 'number') {
    each.sinceOf[who] = hasSchedule(limit, each) ? limit.since : account.spendings.length;
  }
  return limit !== undefined;
}

/** Takes what has come back off the spendings with this id, from the last to the first. */
export function unspend(account: Account, id: string, amount: number) {
  let rest = amount;
  for (const spending of account.spendings.filter((it) => it.id === id).reverse()) {
    const back = Math.min(rest, spending.amount);
    spending.amount -= back;
    rest -= back;
  }
}
