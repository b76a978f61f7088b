// The requests to a wallet, and what time does to it. A coin expires only once the clock of whoever
// is asked has reached its time.
import {
  type Account,
  balanceOf,
  type Coin,
  coinOf,
  copies,
  lose,
  NEVER,
  openHolds,
  overdraftOf,
  payBlocked,
  plain,
  put,
  record,
  remove,
  take,
  watchingLow,
} from './coins';
import { cancelPlan, comeBack, livePlans, renewOrEnd, setPlan } from './plan-model';
import { afterShortfall, Refusal, refuseIf } from './refusal';
import { noteBrought, reverse, sourceOf } from './reversal-model';
import type { CreditRequest } from './steps';

/** The parties to a movement share a date, but for one that is over a minute ahead of the clock. */
export const sharedDate = (clock: number, lastTimes: number[]) =>
  Math.max(clock, ...lastTimes.filter((at) => at <= clock + 1));

/** Lets everything happen that is due by `now`. */
export function passTime(account: Account, now: number) {
  for (;;) {
    const minute = Math.min(
      ...account.coins.map(({ expiresAt }) => expiresAt),
      ...livePlans(account).map((plan) => coinOf(plan).expiresAt),
      ...openHolds(account).map(([, { deadline }]) => deadline),
    );
    if (minute > now) return;
    watchingLow(account, minute, () => {
      payBlocked(account, minute);
      lose(
        account,
        remove(account, (it) => !it.plan && it.expiresAt <= minute),
        minute,
      );
      for (const plan of livePlans(account)) {
        if (coinOf(plan).expiresAt === minute) renewOrEnd(account, plan, minute);
      }
      for (const [, hold] of openHolds(account).filter(([, it]) => it.deadline === minute)) {
        hold.ended = 'HoldExpired';
        const tell = () => record(account, minute, 'CreditsReleased', hold.coins.length);
        comeBack(account, hold.coins, minute, tell);
      }
    });
  }
}

/** A priority is its owner's own. */
function received(recipient: Account, coins: Coin[]) {
  const grant = ++recipient.grants;
  return coins.map(({ expiresAt }) =>
    expiresAt === NEVER ? plain : { priority: 50, expiresAt, grant },
  );
}

export function otherOwnerOf(request: CreditRequest, account: Account) {
  if (request.op === 'transfer') return request.to;
  return request.op === 'reverse' ? sourceOf(account, request.target).sender : undefined;
}

/**
 * Carries out a request, or throws a Refusal and leaves the accounts fit only to be thrown away.
 * `id` names the entry that the request makes. A step of a post has the date of its post.
 */
export function applyCredit(
  request: CreditRequest,
  accounts: Account[],
  now: number,
  id: string,
  postDate?: number,
) {
  const account = accounts[request.owner]!;
  const other = accounts[otherOwnerOf(request, account) ?? request.owner]!;
  const date = postDate ?? sharedDate(now, [account.lastAt, other.lastAt]);
  passTime(account, now);
  passTime(other, now);
  if (request.op !== 'setAllowance' && request.op !== 'setControls') payBlocked(account, now);
  watchingLow(account, now, () => apply(request, account, other, [now, date], id));
}

function apply(
  request: CreditRequest,
  account: Account,
  other: Account,
  [now, date]: [number, number],
  id: string,
) {
  const available = Math.max(balanceOf(account) + overdraftOf(account), 0);
  const frozen = { WalletFrozen: account.controls.frozen };
  const log = (event: string, amount: number) => record(account, date, event, amount);

  switch (request.op) {
    case 'add': {
      const { amount, priority = 50, expiresAt = NEVER } = request;
      refuseIf({ InvalidDate: expiresAt <= now });
      const grant = request.priority === undefined && expiresAt === NEVER ? 0 : ++account.grants;
      const coins = copies({ priority, expiresAt, grant }, amount);
      noteBrought(account, id, coins, put(account, coins));
      return log('CreditsAdded', amount);
    }
    case 'deduct': {
      const amount = afterShortfall(request.amount, available, request.ifShort, frozen);
      account.spent[id] = take(account, amount);
      return log('CreditsDeducted', amount);
    }
    case 'transfer': {
      const amount = afterShortfall(request.amount, available, 'refuse', frozen);
      account.brought[id] = 'fixed';
      if (other !== account) {
        const coins = take(account, amount);
        noteBrought(other, id, coins, put(other, received(other, coins)), request.owner);
        account.given -= amount;
      }
      log('CreditsDeducted', amount);
      return record(other, date, 'CreditsAdded', amount);
    }
    case 'hold': {
      const { amount, expiresAt: deadline = now + 15 } = request;
      afterShortfall(amount, available, 'refuse', { ...frozen, InvalidDate: deadline <= now });
      account.holds[id] = { coins: take(account, amount), deadline };
      return log('CreditsHeld', amount);
    }
    case 'capture':
    case 'release': {
      const hold = account.holds[request.target];
      if (!hold || hold.ended) throw new Refusal([hold?.ended ?? 'HoldNotFound']);
      const held = hold.coins.length;
      const { amount: asked = held, ifShort } =
        request.op === 'capture' ? request : { amount: 0, ifShort: undefined };
      const amount = afterShortfall(asked, held + available, ifShort, asked > held ? frozen : {});
      hold.ended = 'HoldSettled';
      account.spent[id] = [
        ...hold.coins.slice(0, amount),
        ...take(account, Math.max(0, amount - held)),
      ];
      return comeBack(account, hold.coins.slice(amount), now, () => {
        log('CreditsReleased', held);
        if (amount > 0) log('CreditsDeducted', amount);
      });
    }
    case 'refund': {
      const coins = account.spent[request.target];
      if (!coins) throw new Refusal(['CreditNotFound']);
      const amount = request.amount ?? coins.length;
      refuseIf({ RefundExceeded: amount === 0 || amount > coins.length });
      return comeBack(account, coins.splice(-amount).reverse(), now, () =>
        log('CreditsRefunded', amount),
      );
    }
    case 'reverse':
      return reverse(request, account, other === account ? undefined : other, [now, date]);
    case 'setAllowance':
      return setPlan(account, request.terms, now);
    case 'cancelAllowance':
      return cancelPlan(account, request.terms.name, request.terms.when, now);
    case 'setControls': {
      const shown = () => {
        const { frozen: isFrozen, overdraftLimit, lowBalance } = account.controls;
        return [isFrozen ?? false, overdraftLimit, lowBalance].join();
      };
      const before = shown();
      for (const [name, value] of Object.entries(request.terms)) {
        if (value !== undefined) Object.assign(account.controls, { [name]: value });
      }
      if (request.key || shown() !== before) account.lastAt = Math.max(account.lastAt, date);
    }
  }
}
