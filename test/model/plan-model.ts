// Allowances that renew eagerly: every period is gone through, however long the wallet sleeps.
// How much earlier use still counts, and what share a period has, is the library's to say, since a copy
// of those rules would share their faults. The specs in test/plans test the bounds that they must keep.
import { type AllowanceState, overuseOf } from '../../lib/credits/allowances/allowance-state';
import { withEarlierUse, withoutReturned } from '../../lib/credits/allowances/earlier-use';
import {
  bringing,
  usedAheadOfTime,
  withoutBrought,
  withShare,
} from '../../lib/credits/allowances/proration';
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
import type { PlanChange } from './steps';

export const remainingOf = (plan: Plan) => Math.max(0, givenBy(plan) - plan.used);

export const livePlans = ({ plans }: Account) =>
  Object.keys(plans)
    .sort()
    .map((name) => plans[name]!)
    .filter(({ status }) => status !== 'ended');

const keepsUse = (plan: Plan, at: number) => plan.status === 'running' || at < plan.keptUntil;

function periodAt({ anchor, hours }: Pick<Plan, 'anchor' | 'hours'>, at: number) {
  if (at < anchor) return undefined;
  let start = anchor;
  while (start + hours * 60 <= at) start += hours * 60;
  return { start, renewsAt: start + hours * 60 };
}

const toState = (plan: Plan): AllowanceState => ({
  ...{ name: plan.name, status: plan.status, priority: plan.priority, grantSeq: plan.grant },
  ...{ every: `${plan.hours} hours`, timeZone: 'UTC', anchorMs: plan.anchor * 60_000, next: null },
  ...{ startMs: plan.start * 60_000, renewsAtMs: plan.renewsAt * 60_000, endsAtMs: null },
  ...{ amount: BigInt(plan.amount), rollover: BigInt(plan.rollover), used: BigInt(plan.used) },
  ...{ carried: BigInt(plan.carried), ...plan.proration },
  keptUntilMs:
    plan.status === 'running' || plan.keptUntil === -NEVER ? null : plan.keptUntil * 60_000,
});

function withState(
  plan: Plan,
  { used, carried, share, overuse, brought, proratesNext }: AllowanceState,
): Plan {
  const proration = { share, overuse, brought, proratesNext };
  return { ...plan, used: Number(used), carried: Number(carried), proration };
}

function shared(
  account: Account,
  from: Plan | undefined,
  to: Plan,
  at: number,
  prorate = false,
  isKept = false,
) {
  const after = toState({ ...to, proration: undefined });
  const state = withShare(from && toState(from), after, { atMs: at * 60_000, prorate, isKept });
  const isSettled = state.grantSeq !== to.grant;
  return withState(isSettled ? { ...to, keptUntil: -NEVER, grant: ++account.grants } : to, state);
}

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
  return withState(to, allowance);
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

  const peak = Math.max(plan.peak, givenBy(plan) - plan.carried);
  account.given += peak - plan.peak;
  plan.peak = peak;

  for (const it of Object.values(account.plans)) {
    const isOver = it.status === 'ended' && !keepsUse(it, at) && overuseOf(toState(it)) === 0n;
    if (isOver) delete account.plans[it.name];
  }
}

/** Gives coins back. Those of a period that was left early may then count as used no longer. */
export function comeBack(account: Account, coins: Coin[], now: number, tell: () => void) {
  const lost = putBack(account, coins, now, tell);
  for (const coin of lost.filter(
    (it, index) => lost.findIndex((other) => sameGrant(it, other)) === index,
  )) {
    if (coin.plan === undefined) continue;
    const found = account.plans[coin.plan];
    const plan = found && keepsUse(found, now) ? found : undefined;
    if (plan?.grant === coin.grant) continue;
    const amount = BigInt(lost.filter((it) => sameGrant(it, coin)).length);
    const lessened =
      found && withState(found, withoutBrought(toState(found), { grantSeq: coin.grant, amount }));
    const rest = amount - BigInt(lessened ? found.used - lessened.used : 0);
    const slice = { amount: rest, expiresAtMs: coin.expiresAt * 60_000 };
    const every = plan && toState(plan).every;
    const left = withoutReturned(account.earlierUse[coin.plan], every, slice, now * 60_000);
    if (left) account.earlierUse[coin.plan] = left.earlierUse;
    if (lessened && (rest < amount || (left && plan))) {
      become(account, { ...lessened, used: lessened.used - Number(left?.freed ?? 0) }, now);
    }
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
  const isKept = plan.status === 'waiting' && at < plan.keptUntil;
  const { carried, used, peak } = isKept
    ? plan
    : { carried: Math.min(remainingOf(plan), terms.rollover), used: 0, peak: 0 };
  const earlierUse = account.earlierUse[plan.name];
  const prorate = plan.next && plan.proration?.proratesNext;
  const unraised: Plan = {
    ...{ ...terms, ...(period ?? { start: at, renewsAt: terms.anchor }), carried, used, peak },
    status: period ? 'running' : 'waiting',
    keptUntil: terms.anchor + 0.5,
    grant: used > 0 ? plan.grant : ++account.grants,
  };
  const next = withUse(
    account,
    plan,
    shared(account, plan, unraised, at, prorate, isKept),
    at,
    true,
  );
  const [logged, given] = [account.log.length, account.given];
  become(account, next, at, period ? Math.min(carried, remainingOf(next)) : 0);

  const isSame = !plan.next && plan.status === 'running' && plan.carried === carried;
  if (
    !isSame ||
    plan.proration?.share ||
    plan.used + next.used > 0 ||
    account.debt > overdraftOf(account)
  )
    return;
  // It changed nothing, so it leaves no trace.
  become(account, { ...next, grant: plan.grant }, at);
  [account.log.length, account.given, account.earlierUse[plan.name]] = [logged, given, earlierUse];
}

function upToAnchor(
  { start, renewsAt }: Pick<Plan, 'start' | 'renewsAt'>,
  { anchor, hours }: Pick<Plan, 'anchor' | 'hours'>,
) {
  return { start, renewsAt: anchor + (anchor < renewsAt ? hours * 60 : 0) };
}

function renewAtOnce(
  account: Account,
  terms: Plan['next'] & { endsAt: number },
  now: number,
  prorate = false,
) {
  const last = account.plans[terms.name];
  const carried = last && !prorate ? Math.min(remainingOf(last), terms.rollover) : 0;
  const period =
    periodAt(terms, now) ?? upToAnchor({ start: now, renewsAt: now + terms.hours * 60 }, terms);
  const plan: Plan = {
    ...{ ...terms, ...period, status: 'running', keptUntil: -NEVER },
    ...{ grant: ++account.grants, carried, used: 0, peak: 0 },
  };
  const before = last && toState(last);
  const ahead = before && prorate ? usedAheadOfTime(before, now * 60_000) : 0n;
  account.earlierUse[terms.name] = undefined;
  become(account, withState(plan, bringing(toState(plan), before, ahead)), now, carried);
}

export function setPlan(account: Account, asked: PlanChange, now: number) {
  const { when, endsAt = NEVER, prorate, renewNow, ...rest } = asked;
  const found = account.plans[asked.name];
  const current = found?.status === 'ended' && found.keptUntil <= now ? undefined : found;
  const last = current?.status === 'ended' ? Math.min(current.anchor, now) : current?.anchor;
  const terms = { ...rest, anchor: asked.anchor ?? last ?? now };
  const isRunning = current?.status === 'running';
  refuseIf({ InvalidDate: endsAt <= (isRunning || renewNow ? now : Math.max(now, terms.anchor)) });
  if (renewNow) return renewAtOnce(account, { ...terms, endsAt }, now, prorate);
  if (isRunning && when === 'renewal') {
    const has = (plan?: Plan['next']) =>
      Object.entries(terms).every(([key, it]) => plan?.[key as keyof typeof terms] === it);
    const isMoved = current.anchor !== terms.anchor || current.hours !== terms.hours;
    const hasShare = has(current.next) ? current.proration?.proratesNext : prorate && isMoved;
    const proration = { ...current.proration, proratesNext: hasShare || undefined };
    return become(
      account,
      { ...current, endsAt, next: has(current) ? undefined : terms, proration },
      now,
    );
  }

  let period = periodAt(terms, now);
  if (isRunning && current.anchor === terms.anchor && current.hours === terms.hours) {
    period = current;
  } else if (isRunning && !period) {
    period = upToAnchor(current, terms);
  }
  const kept = isRunning || (current && now < current.keptUntil) ? current : undefined;
  const { carried = 0, used = 0, peak = 0, keptUntil = -NEVER } = kept ?? {};
  const plan: Plan = {
    ...{ ...terms, carried, used, peak, keptUntil, endsAt, start: period?.start ?? now },
    status: period ? 'running' : 'waiting',
    renewsAt: period?.renewsAt ?? terms.anchor,
    grant: kept && (isRunning || used > 0) ? kept.grant : ++account.grants,
  };
  const next = shared(account, found, plan, now, prorate, kept !== undefined);
  become(account, withUse(account, current, next, now), now);
}

export function cancelPlan(account: Account, name: string, when: string, now: number) {
  const plan = livePlans(account).find((it) => it.name === name);
  if (!plan) return;
  if (when === 'now' || plan.status === 'waiting') return end(account, plan, now);
  become(account, { ...plan, endsAt: Math.min(plan.endsAt, plan.renewsAt), next: undefined }, now);
}
