import {
  type Account,
  balanceOf,
  type Coin,
  copies,
  NEVER,
  heldAsReturned,
  plain,
  record,
  remove,
  sameGrant,
  take,
} from './coins';
import { comeBack } from './plan-model';
import { afterShortfall, Refusal, refuseIf } from './refusal';
import type { CreditRequest } from './steps';

const isPlain = ({ grant }: Coin) => grant === 0;

/** Remembers what an entry brought. `kept` are the coins of it that paid no debt. */
export function noteBrought(
  account: Account,
  id: string,
  coins: Coin[],
  kept: Coin[],
  sender?: number,
) {
  const becamePlain = (it: Coin) => sender !== undefined && it.expiresAt === NEVER && !it.isPaid;
  const homeOf = (coin: Coin) =>
    kept.find((it) => it.grant > 0 && it.expiresAt === coin.expiresAt && !becamePlain(coin)) ??
    plain;
  const homes = coins
    .map(homeOf)
    .filter((it, at, all) => all.findIndex((b) => sameGrant(it, b)) === at);
  const shares = homes.map((home) => ({
    home,
    coins: coins.filter((it) => sameGrant(homeOf(it), home)),
  }));
  account.brought[id] = { sender, amount: coins.length, shares };
  account.given += coins.length;
}

export function sourceOf(account: Account, id: string) {
  const source = account.brought[id];
  if (!source || source === 'fixed')
    throw new Refusal([source ? 'InvalidInput' : 'CreditNotFound']);
  return source;
}

/** Returns null if a running total asks for nothing more. */
export function reverse(
  {
    op,
    target,
    amount: wanted,
    ifShort,
    key,
    actor,
  }: Extract<CreditRequest, { op: 'reverse' | 'reverseUpTo' }>,
  account: Account,
  sender: Account | undefined,
  [now, date]: [number, number],
  id: string,
) {
  const source = sourceOf(account, target);
  const shares = source.shares.map(({ home, coins }) => {
    const count = (of: Coin[]) => of.filter((coin) => sameGrant(coin, home)).length;
    const gone = account.expired.filter((it) => it.isLate || it.source === target);
    const left = Math.max(coins.length - count(gone.map((it) => it.coin)), 0);
    const onHold = ifShort === 'partial' ? count(heldAsReturned(account)) : 0;
    const has = count(account.coins) + onHold - (home.grant === 0 ? account.debt : 0);
    return {
      home,
      coins,
      left,
      there: Math.min(left, Math.max(has, 0)),
      ...{ taken: 0, held: 0, charged: 0 },
    };
  });
  const total = (field: 'left' | 'there') => shares.reduce((sum, it) => sum + it[field], 0);
  const asked =
    op === 'reverse' ? (wanted ?? total('left')) : wanted - source.amount + total('left');
  if (op === 'reverseUpTo' && asked <= 0) {
    if (key) account.lastAt = Math.max(account.lastAt, date);
    return null;
  }
  refuseIf({ ReversalExceeded: asked === 0 || asked > total('left') });
  const amount = afterShortfall(asked, total('there'), ifShort);

  let short = 0;
  for (let coin = 0; coin < amount; coin += 1) {
    const share = shares.find((it) => it.taken < it.there);
    if (share) {
      share.taken += 1;
      if (remove(account, (it) => sameGrant(it, share.home), 1).length > 0) continue;
      if (remove(account, isPlain, 1).length === 0) account.debt += 1;
      share.held += 1;
    } else {
      shares.find((it) => it.taken + it.charged < it.left)!.charged += 1;
      short += 1;
    }
  }
  const own = shares.flatMap((it) => [
    ...copies(it.home, it.taken - it.held),
    ...copies(plain, it.held),
  ]);
  const coins = inOrderOfReturn([...own, ...take(account, short)], -balanceOf(account));
  account.reversals[id] = { source: target, coins, closes: asked === total('left') };
  account.given -= amount;
  record(account, date, 'CreditsReversed', amount, actor);

  for (const { home, left, taken, held, charged } of shares.filter((it) => it.home.grant !== 0)) {
    const index = account.claims.findIndex(
      (it) => it.source === target && sameGrant(it.home, home),
    );
    const [before] = index < 0 ? [] : account.claims.splice(index, 1);
    const out = left - taken - charged;
    const toExpire =
      !sender && asked === total('left') ? out : Math.min(before?.toExpire ?? 0, out);
    account.claims.push({
      source: target,
      home,
      toExpire,
      toPlain: (before?.toPlain ?? 0) + charged + held,
    });
  }
  const returned = shares.flatMap((it) =>
    it.coins.splice(it.coins.length - it.taken - it.charged).reverse(),
  );
  if (!sender) return undefined;
  sender.given += amount;
  return comeBack(sender, returned, now, () => record(sender, date, 'CreditsAdded', amount));
}

/** The debt that a reversal made comes first, and then the grants from the last that it took. */
function inOrderOfReturn(taken: Coin[], debt: number) {
  const place = (coin: Coin) => taken.findIndex((it) => sameGrant(it, coin));
  const sorted = taken.toSorted((a, b) => place(b) - place(a));
  const owed = Math.min(sorted.filter(isPlain).length, Math.max(debt, 0));
  sorted.splice(sorted.findIndex(isPlain), owed);
  return [...copies(plain, owed), ...sorted];
}

export function undoReversal(
  { target, amount: wanted, actor }: Extract<CreditRequest, { op: 'undoReversal' }>,
  account: Account,
  [now, date]: [number, number],
) {
  const reversal = account.reversals[target];
  if (!reversal) throw new Refusal(['CreditNotFound']);
  const { sender, shares } = sourceOf(account, reversal.source);
  refuseIf({ InvalidInput: sender !== undefined });
  const amount = wanted ?? reversal.coins.length;
  refuseIf({ ReversalExceeded: reversal.isUndone || amount > reversal.coins.length });
  const coins = reversal.coins.splice(0, amount);
  reversal.isUndone = reversal.coins.length === 0;
  const { home, coins: reversible } = shares[0]!;
  reversible.push(...copies(home, amount));
  account.given += amount;

  // Other credit was charged for what was missing from the grant. If that has come back since, as
  // plain credit, it returns to the grant.
  const claim = account.claims.find((it) => it.source === reversal.source);
  const charged = isPlain(home) ? 0 : coins.filter((it) => !sameGrant(it, home)).length;
  const { toPlain = 0, toExpire = 0 } = claim ?? {};
  const stillAway = Math.min(charged, toPlain);
  const plains = coins.filter(isPlain).length;
  const spare = Math.max(account.coins.filter(isPlain).length - account.debt, 0);
  const cameBack = Math.min(charged - stillAway, plains + spare);
  remove(account, isPlain, cameBack - plains);
  const returned = [
    ...copies(plain, Math.max(plains - cameBack, 0)),
    ...coins.filter((it) => !isPlain(it)),
    ...copies(home, cameBack),
  ];
  if (claim) Object.assign(claim, { toPlain: toPlain - stillAway, toExpire: 0 });
  comeBack(account, returned, now, () => record(account, date, 'ReversalUndone', amount, actor));
  const staysClosed = Object.values(account.reversals).some(
    (it) => it.source === reversal.source && it.closes && !it.isUndone,
  );
  if (claim && staysClosed) claim.toExpire = toExpire;
}
