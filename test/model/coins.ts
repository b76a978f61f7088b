// A wallet, written for plainness: it tracks every single credit as a coin. The files of the model
// share no code with the library, but for the rules that plan-model.ts names.
import type { Proration } from '../../lib/credits/allowances/allowance-state';
import type { withEarlierUse } from '../../lib/credits/allowances/earlier-use';
import type { Limit, Spending } from './limit-model';
import type { PlanTerms } from './steps';

export interface Coin {
  priority: number;
  expiresAt: number;
  /** Counts the grants of an account from 1. Plain credit has 0. */
  grant: number;
  plan?: string;
  /** Paid credit is a grant even without an expiry, also for whoever it is sent to. */
  isPaid?: boolean;
}

export interface Plan extends Required<Omit<PlanTerms, 'when' | 'endsAt'>> {
  status: 'waiting' | 'running' | 'ended';
  /** While it does not run, a start before then goes on with what was used and carried. */
  keptUntil: number;
  start: number;
  renewsAt: number;
  endsAt: number;
  next?: Required<Omit<PlanTerms, 'when' | 'endsAt'>>;
  grant: number;
  carried: number;
  used: number;
  /** The largest amount that it has had in this period. */
  peak: number;
  proration?: Proration;
}

export interface Account {
  coins: Coin[];
  debt: number;
  grants: number;
  holds: Record<
    string,
    { coins: Coin[]; deadline: number; actor?: number; ended?: 'HoldSettled' | 'HoldExpired' }
  >;
  /** The coins of each deduction that can still be refunded, in the order taken. */
  spent: Record<string, Coin[]>;
  /** What each add or transfer brought, as it was before it came, by the grant that it went to. */
  brought: Record<
    string,
    { sender?: number; amount: number; shares: { home: Coin; coins: Coin[] }[] } | 'fixed'
  >;
  /** What becomes of the coins of a reversed grant that come back. */
  claims: { source: string; home: Coin; toPlain: number; toExpire: number }[];
  /** The coins of each reversal that can still be given back, in that order. */
  reversals: Record<string, { source: string; coins: Coin[]; closes: boolean; isUndone?: boolean }>;
  expired: { coin: Coin; source?: string; isLate: boolean }[];
  plans: Record<string, Plan>;
  earlierUse: Record<string, Parameters<typeof withEarlierUse>[0]>;
  options: { overdraftLimit: number; lowBalance?: number };
  controls: { frozen?: boolean; overdraftLimit?: number | null; lowBalance?: number | null };
  /** The owner's reasons to be frozen. */
  freezes: string[];
  limits: Limit[];
  spendings: Spending[];
  /** The most that the owner has a right to, spent or not. It is counted apart from the coins. */
  given: number;
  lastAt: number;
  /** Every event, as its time, its name, its amount, and the balance after it. */
  log: { at: number; event: string; amount: number; balance: number; actor?: number }[];
}

export const NEVER = 1e9;
export const plain: Coin = { priority: 50, expiresAt: NEVER, grant: 0 };

export const emptyAccount = (options: Account['options']): Account => ({
  ...{ coins: [], debt: 0, grants: 0, holds: {}, spent: {}, brought: {}, claims: [], expired: [] },
  ...{ plans: {}, earlierUse: {}, options, controls: {}, given: 0, lastAt: -NEVER, log: [] },
  ...{ reversals: {}, freezes: [], limits: [], spendings: [] },
});

export const sum = (numbers: number[]) => numbers.reduce((total, n) => total + n, 0);
export const copies = (coin: Coin, count: number) => Array<Coin>(count).fill(coin);
export const sameGrant = (a: Coin, b: Coin) => a.grant === b.grant && a.expiresAt === b.expiresAt;
export const balanceOf = (account: Account) => account.coins.length - account.debt;
export const overdraftOf = ({ controls, options }: Account) =>
  controls.overdraftLimit ?? options.overdraftLimit;
export const openHolds = (account: Account) =>
  Object.entries(account.holds).filter(([, hold]) => !hold.ended);
export const heldCoins = (account: Account) => openHolds(account).flatMap(([, it]) => it.coins);

/** The allowance whose present period gave the coin. */
export function planOf({ plans }: Account, { plan, grant }: Coin) {
  return plan !== undefined && plans[plan]?.grant === grant ? plans[plan] : undefined;
}

export function coinOf({ name, priority, renewsAt, endsAt, grant }: Plan): Coin {
  return { priority, expiresAt: Math.min(renewsAt, endsAt), grant, plan: name };
}

export function givenBy({ status, carried, amount, proration }: Plan) {
  const [share, per] = proration?.share ?? [BigInt(amount), 1n];
  return status === 'running' ? carried + Number(share / per) : 0;
}

export function record(
  account: Account,
  at: number,
  event: string,
  amount: number,
  actor?: number,
) {
  account.lastAt = Math.max(at, account.lastAt);
  account.log.push({ at: account.lastAt, event, amount, balance: balanceOf(account), actor });
}

/** Returns the coins that paid no debt. */
export function put(account: Account, coins: Coin[]) {
  const charged = chargedOnHold(account);
  const kept = coins.filter(({ expiresAt }) => {
    const pays = account.debt > (expiresAt === NEVER ? 0 : overdraftOf(account) + charged);
    if (pays) account.debt -= 1;
    return !pays;
  });
  account.coins.push(...kept);
  account.coins.sort(
    (a, b) => a.priority - b.priority || a.expiresAt - b.expiresAt || a.grant - b.grant,
  );
  return kept;
}

export function remove(account: Account, test: (coin: Coin) => boolean, most = Infinity) {
  const removed: Coin[] = [];
  account.coins = account.coins.filter(
    (coin) => !(removed.length < most && test(coin) && removed.push(coin)),
  );
  return removed;
}

export function take(account: Account, count: number) {
  const coins = account.coins.splice(0, count);
  for (const plan of coins.flatMap((coin) => planOf(account, coin) ?? [])) plan.used += 1;
  account.debt += count - coins.length;
  return [...coins, ...copies(plain, count - coins.length)];
}

export function lose(account: Account, coins: Coin[], at: number, source?: string) {
  if (coins.length === 0) return;
  record(account, at, 'CreditsExpired', coins.length);
  for (const coin of coins) {
    account.expired.push({ coin, source, isLate: account.lastAt >= coin.expiresAt });
  }
}

/**
 * Gives back coins that were held, spent or sent, and returns those that are lost. `tell` records
 * their return, before any of them expires.
 */
export function putBack(account: Account, coins: Coin[], now: number, tell: () => void) {
  const today = coins.map((coin) =>
    planOf(account, coin) ? coinOf(planOf(account, coin)!) : coin,
  );
  const place = (coin: Coin) => today.findIndex((it) => sameGrant(it, coin));
  const lost: [Coin, string?][] = [];
  const kept: Coin[] = [];
  for (const coin of today.toSorted((a, b) => place(a) - place(b))) {
    const plan = planOf(account, coin);
    const claim = account.claims.find((it) => sameGrant(it.home, coin) && it.toPlain + it.toExpire);
    if (plan?.status === 'running' && plan.used > givenBy(plan)) {
      plan.used -= 1;
      lost.push([coin]);
    } else if (claim?.toPlain) {
      claim.toPlain -= 1;
      kept.push(plain);
    } else if (claim) {
      claim.toExpire -= 1;
      lost.push([coin, claim.source]);
    } else {
      kept.push(coin);
    }
  }
  const isOver = (coin: Coin) =>
    coin.plan ? planOf(account, coin)?.status !== 'running' : coin.expiresAt <= now;
  const overdue = kept.filter(isOver);
  const grants = kept.filter((coin) => coin.grant > 0 && !isOver(coin));
  const back = put(account, [...kept.filter((coin) => coin.grant === 0), ...grants]);
  for (const plan of [...back, ...overdue].flatMap((it) => planOf(account, it) ?? []))
    plan.used -= 1;
  tell();
  for (const [coin, source] of lost) lose(account, [coin], now, source);
  lose(account, overdue, now);
  return [...lost.map(([coin]) => coin), ...overdue];
}

/** The coins on hold as they would come back: one that a reversal has charged for is plain. */
export function heldAsReturned(account: Account) {
  const claims = account.claims.map((it) => ({ ...it }));
  return heldCoins(account).map((coin) => {
    const claim = claims.find((it) => sameGrant(it.home, coin) && it.toPlain > 0);
    if (claim) claim.toPlain -= 1;
    return claim ? plain : coin;
  });
}

const plainAmong = (coins: Coin[]) => coins.filter(({ grant }) => grant === 0).length;

const chargedOnHold = (account: Account) =>
  plainAmong(heldAsReturned(account)) - plainAmong(heldCoins(account));

/** Coins that a debt keeps the owner from spending pay that debt. */
export function payBlocked(account: Account, at: number) {
  const coming = plainAmong(heldAsReturned(account));
  payDebt(account, account.debt - overdraftOf(account) - coming, at);
}

export function payDebt(account: Account, most: number, at: number) {
  const count = Math.min(most, account.coins.length);
  if (count <= 0) return;
  take(account, count);
  account.debt -= count;
  account.lastAt = Math.max(account.lastAt, at);
}

/** Raises the alarm if `step` takes the balance, with what is held, below the threshold. */
export function watchingLow(account: Account, at: number, step: () => void) {
  const threshold = account.controls.lowBalance ?? account.options.lowBalance ?? -Infinity;
  const isLow = () => balanceOf(account) + heldCoins(account).length < threshold;
  const wasLow = isLow();
  step();
  if (!wasLow && isLow() && !account.freezes.includes('closed'))
    record(account, at, 'CreditsLow', 1);
}
