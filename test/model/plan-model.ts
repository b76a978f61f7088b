// Allowances that renew eagerly: every period is gone through, however long the wallet sleeps.
import { withEarlierUse, withoutReturned } from '../../lib/credits/allowances/earlier-use';
import {
  type Account,
  coinOf,
  copies,
  givenBy,
  lose,
  NEVER,
  type Plan,
  put,
  putBack,
  type Coin,
  sameGrant,
  overdraftOf,
  record,
  remove,
} from './coins';
import { refuseIf } from './refusal';
import type { PlanTerms } from './steps';

export const remainingOf = (plan: Plan) => Math.max(0, givenBy(plan) - plan.used);

export const livePlans = ({ plans }: Account) =>
  Object.keys(plans)
    .sort()
    .map((name) => plans[name]!)
    .filter(({ status }) => status !== 'ended');

function periodAt({ anchor, hours }: Pick<Plan, 'anchor' | 'hours'>, at: number) {
  if (at < anchor) return undefined;
  let start = anchor;
  while (start + hours * 60 <= at) start += hours * 60;
  return { start, renewsAt: start + hours * 60 };
}

const toState = (plan: Plan) => ({
  ...{ name: plan.name, status: plan.status, priority: plan.priority, grantSeq: plan.grant },
  ...{ every: `${plan.hours} hours`, timeZone: 'UTC', anchorMs: plan.anchor * 60_000, next: null },
  ...{ startMs: plan.start * 60_000, renewsAtMs: plan.renewsAt * 60_000, endsAtMs: null },
  ...{ amount: BigInt(plan.amount), rollover: BigInt(plan.rollover), used: BigInt(plan.used) },
  ...{ carried: BigInt(plan.carried), keptUntilMs: plan.keptUntil * 60_000 },
});

/**
 * How much earlier use still counts is the library's to say, since a copy of that rule would share
 * its faults. test/plans/switching.e2e-spec.ts tests the bound that it has to keep.
 */
function withUse(
  account: Account,
  from: Plan | undefined,
  to: Plan,
  at: number,
  isRenewal = false,
) {
  const move = { before: from && toState(from), after: toState(to), atMs: at * 60_000, isRenewal };
  const { allowance, earlierUse } = withEarlierUse(account.earlierUse[to.name], move);
  account.earlierUse[to.name] = earlierUse?.tallies.length ? earlierUse : undefined;
  return { ...to, used: Number(allowance.used) };
}

/** Makes `plan` the allowance, keeps up to `most` of its coins, and adds those that it then lacks. */
function become(account: Account, plan: Plan, at: number, most = remainingOf(plan)) {
  const coins = remove(account, (coin) => coin.plan === plan.name);
  const kept = Math.min(coins.length, most);
  account.plans[plan.name] = plan;
  account.coins.push(...copies(coinOf(plan), kept));
  lose(account, coins.slice(kept), at);
  const lacking = remainingOf(plan) - kept;
  plan.used += lacking - put(account, copies(coinOf(plan), lacking)).length;
  if (lacking > 0) record(account, at, 'CreditsAdded', lacking);

  const peak = Math.max(plan.peak, plan.status === 'running' ? plan.amount : 0);
  account.given += peak - plan.peak;
  plan.peak = peak;
}

/** Gives coins back. Those of a period that was left early may then count as used no longer. */
export function comeBack(account: Account, coins: Coin[], now: number, tell: () => void) {
  const lost = putBack(account, coins, now, tell);
  for (const coin of lost.filter(
    (it, index) => lost.findIndex((other) => sameGrant(it, other)) === index,
  )) {
    const found = account.plans[coin.plan ?? ''];
    const plan =
      found?.status === 'running' || now < (found?.keptUntil ?? -NEVER) ? found : undefined;
    if (!found || plan?.grant === coin.grant) continue;
    const amount = BigInt(lost.filter((it) => sameGrant(it, coin)).length);
    const slice = { amount, expiresAtMs: coin.expiresAt * 60_000 };
    const every = plan && toState(plan).every;
    const left = withoutReturned(account.earlierUse[found.name], every, slice, now * 60_000);
    if (left) account.earlierUse[found.name] = left.earlierUse;
    if (left && plan) become(account, { ...plan, used: plan.used - Number(left.freed) }, now);
  }
}

function end(account: Account, plan: Plan, at: number) {
  const keptUntil = plan.status === 'running' ? plan.renewsAt : plan.keptUntil;
  const ended: Plan = { ...plan, status: 'ended', endsAt: at, next: undefined, keptUntil };
  become(account, withUse(account, plan, ended, at), at);
}

export function renewOrEnd(account: Account, plan: Plan, at: number) {
  if (at === plan.endsAt) return end(account, plan, at);
  const terms = { ...plan, ...plan.next, next: undefined };
  const period = periodAt(terms, at);
  const { carried, used, peak } =
    plan.status === 'waiting' && at < plan.keptUntil
      ? plan
      : { carried: Math.min(remainingOf(plan), terms.rollover), used: 0, peak: 0 };
  const earlierUse = account.earlierUse[plan.name];
  const unraised: Plan = {
    ...{ ...terms, ...(period ?? { start: at, renewsAt: terms.anchor }), carried, used, peak },
    status: period ? 'running' : 'waiting',
    keptUntil: terms.anchor + 0.5,
    grant: used > 0 ? plan.grant : ++account.grants,
  };
  const next = withUse(account, plan, unraised, at, true);
  const [logged, given] = [account.log.length, account.given];
  become(account, next, at, period ? Math.min(carried, remainingOf(next)) : 0);

  const isSame = !plan.next && plan.status === 'running' && plan.carried === carried;
  if (!isSame || plan.used + next.used > 0 || account.debt > overdraftOf(account)) return;
  // It changed nothing, so it leaves no trace.
  become(account, { ...next, grant: plan.grant }, at);
  [account.log.length, account.given, account.earlierUse[plan.name]] = [logged, given, earlierUse];
}

export function setPlan(account: Account, asked: PlanTerms, now: number) {
  const { when, endsAt = NEVER, ...rest } = asked;
  const found = account.plans[asked.name];
  const current = found?.status === 'ended' && found.keptUntil <= now ? undefined : found;
  const last = current?.status === 'ended' ? Math.min(current.anchor, now) : current?.anchor;
  const terms = { ...rest, anchor: asked.anchor ?? last ?? now };
  const isRunning = current?.status === 'running';
  refuseIf({ InvalidDate: endsAt <= (isRunning ? now : Math.max(now, terms.anchor)) });
  if (isRunning && when === 'renewal') {
    const differs = Object.entries(terms).some(([key, it]) => current[key as keyof Plan] !== it);
    return become(account, { ...current, endsAt, next: differs ? terms : undefined }, now);
  }

  let period = periodAt(terms, now);
  if (isRunning && current.anchor === terms.anchor && current.hours === terms.hours) {
    period = current;
  } else if (isRunning && !period) {
    const skipped = terms.anchor < current.renewsAt ? terms.hours * 60 : 0;
    period = { start: current.start, renewsAt: terms.anchor + skipped };
  }
  const kept = isRunning || (current && now < current.keptUntil) ? current : undefined;
  const { carried = 0, used = 0, peak = 0, keptUntil = -NEVER } = kept ?? {};
  const plan: Plan = {
    ...{ ...terms, carried, used, peak, keptUntil, endsAt, start: period?.start ?? now },
    status: period ? 'running' : 'waiting',
    renewsAt: period?.renewsAt ?? terms.anchor,
    grant: kept && (isRunning || used > 0) ? kept.grant : ++account.grants,
  };
  become(account, withUse(account, current, plan, now), now);
}

export function cancelPlan(account: Account, name: string, when: string, now: number) {
  const plan = livePlans(account).find((it) => it.name === name);
  if (!plan) return;
  if (when === 'now' || plan.status === 'waiting') return end(account, plan, now);
  become(account, { ...plan, endsAt: Math.min(plan.endsAt, plan.renewsAt), next: undefined }, now);
}
