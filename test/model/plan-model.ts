// Allowances that renew eagerly: every period is gone through, however long the wallet sleeps.
import {
  type Account,
  coinOf,
  copies,
  givenBy,
  lose,
  NEVER,
  type Plan,
  put,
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

function end(account: Account, plan: Plan, at: number) {
  const keptUntil = plan.status === 'running' ? plan.renewsAt : plan.keptUntil;
  become(account, { ...plan, status: 'ended', endsAt: at, next: undefined, keptUntil }, at);
}

export function renewOrEnd(account: Account, plan: Plan, at: number) {
  if (at === plan.endsAt) return end(account, plan, at);
  const terms = { ...plan, ...plan.next, next: undefined };
  const period = periodAt(terms, at);
  const { carried, used, peak } =
    plan.status === 'waiting' && at < plan.keptUntil
      ? plan
      : { carried: Math.min(remainingOf(plan), terms.rollover), used: 0, peak: 0 };
  const next: Plan = {
    ...{ ...terms, ...(period ?? { start: at, renewsAt: terms.anchor }), carried, used, peak },
    status: period ? 'running' : 'waiting',
    keptUntil: terms.anchor + 0.5,
    grant: used > 0 ? plan.grant : ++account.grants,
  };
  const [logged, given] = [account.log.length, account.given];
  become(account, next, at, period ? carried : 0);

  const isSame = !plan.next && plan.status === 'running' && plan.carried === carried;
  if (!isSame || plan.used + next.used > 0) return;
  // It changed nothing, so it leaves no trace.
  become(account, { ...next, grant: plan.grant }, at);
  [account.log.length, account.given] = [logged, given];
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
  become(account, plan, now);
}

export function cancelPlan(account: Account, name: string, when: string, now: number) {
  const plan = livePlans(account).find((it) => it.name === name);
  if (!plan) return;
  if (when === 'now' || plan.status === 'waiting') return end(account, plan, now);
  become(account, { ...plan, endsAt: Math.min(plan.endsAt, plan.renewsAt), next: undefined }, now);
}
