import {
  type Account,
  type Coin,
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

/** Remembers what an entry brought. `kept` are the coins of it that paid no debt. */
export function noteBrought(
  account: Account,
  id: string,
  coins: Coin[],
  kept: Coin[],
  sender?: number,
) {
  const homeOf = (coin: Coin) => kept.find((it) => it.expiresAt === coin.expiresAt) ?? plain;
  const homes = coins
    .map(homeOf)
    .filter((it, at, all) => all.findIndex((b) => sameGrant(it, b)) === at);
  const shares = homes.map((home) => ({
    home,
    coins: coins.filter((it) => sameGrant(homeOf(it), home)),
  }));
  account.brought[id] = { sender, shares };
  account.given += coins.length;
}

export function sourceOf(account: Account, id: string) {
  const source = account.brought[id];
  if (!source || source === 'fixed')
    throw new Refusal([source ? 'InvalidInput' : 'CreditNotFound']);
  return source;
}

export function reverse(
  { target, amount: wanted, ifShort }: Extract<CreditRequest, { op: 'reverse' }>,
  account: Account,
  sender: Account | undefined,
  [now, date]: [number, number],
) {
  const shares = sourceOf(account, target).shares.map(({ home, coins }) => {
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
  const asked = wanted ?? total('left');
  refuseIf({ ReversalExceeded: asked === 0 || asked > total('left') });
  const amount = afterShortfall(asked, total('there'), ifShort);

  let short = 0;
  for (let coin = 0; coin < amount; coin += 1) {
    const share = shares.find((it) => it.taken < it.there);
    if (share) {
      share.taken += 1;
      if (remove(account, (it) => sameGrant(it, share.home), 1).length > 0) continue;
      account.debt += 1;
      share.held += 1;
    } else {
      shares.find((it) => it.taken + it.charged < it.left)!.charged += 1;
      short += 1;
    }
  }
  take(account, short);
  account.given -= amount;
  record(account, date, 'CreditsReversed', amount);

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
  if (!sender) return;
  sender.given += amount;
  comeBack(sender, returned, now, () => record(sender, date, 'CreditsAdded', amount));
}
