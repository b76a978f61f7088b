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
import { limitsOn, removeLimit, setLimit, unspend } from './limit-model';
import { afterShortfall, Refusal, refuseIf } from './refusal';
import { noteBrought, reverse, sourceOf, undoReversal } from './reversal-model';
import type { CreditRequest } from './steps';

/** The parties to a movement share a date, but for one that is over a minute ahead of the clock. */
export const sharedDate = (clock: number, lastTimes: number[]) =>
  Math.max(clock, ...lastTimes.filter((at) => at <= clock + 1));

/** Gives back what a hold does not pay of `amount`. */
export function endHold(
  account: Account,
  id: string,
  amount: number,
  [now, date]: [number, number],
  actor?: number,
) {
  const { coins } = Object.assign(account.holds[id]!, { ended: 'HoldSettled' });
  unspend(account, id, coins.slice(amount).length);
  comeBack(account, coins.slice(amount), now, () => {
    record(account, date, 'CreditsReleased', coins.length, actor);
    if (amount > 0) record(account, date, 'CreditsDeducted', amount, actor);
  });
}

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
      for (const [id, hold] of openHolds(account).filter(([, it]) => it.deadline === minute)) {
        endHold(account, id, 0, [minute, minute], hold.actor);
        hold.ended = 'HoldExpired';
      }
    });
  }
}

/** A priority is its owner's own. */
function received(recipient: Account, coins: Coin[]) {
  const grant = ++recipient.grants;
  const paid = new Set(coins.filter((it) => it.isPaid).map((it) => it.expiresAt));
  return coins.map(({ expiresAt, isPaid }) =>
    expiresAt === NEVER && !isPaid
      ? plain
      : { priority: 50, expiresAt, grant, isPaid: paid.has(expiresAt) },
  );
}

export function otherOwnerOf(request: CreditRequest, account: Account) {
  if (request.op === 'transfer') return request.to;
  const isReversal = request.op === 'reverse' || request.op === 'reverseUpTo';
  return isReversal ? sourceOf(account, request.target).sender : undefined;
}

/**
 * Carries out a request, or throws a Refusal and leaves the accounts fit only to be thrown away.
 * `id` names the entry that the request makes. A step of a post has the date of its post.
 * It returns the answer, where that is a plain value.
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
  if (!/^set|Limit$/.test(request.op)) payBlocked(account, now);
  let answer: unknown;
  watchingLow(account, now, () => (answer = apply(request, account, other, [now, date], id)));
  return answer;
}

function apply(
  request: CreditRequest,
  account: Account,
  other: Account,
  [now, date]: [number, number],
  id: string,
) {
  const log = (event: string, amount: number, actor = request.actor) =>
    record(account, date, event, amount, actor);
  const write = () => void (account.lastAt = Math.max(account.lastAt, date));
  /** How much is taken, after the freeze, the limits and the funds have had their say in turn. */
  const allowed = (asked: number, ifShort?: string, held = 0, actor = request.actor) => {
    refuseIf({ WalletFrozen: asked > held && (account.controls.frozen || account.freezes.length) });
    const room = Math.min(...limitsOn(account, actor, now).map((it) => it.remaining));
    const available = Math.max(balanceOf(account) + overdraftOf(account), 0);
    const amount = afterShortfall(asked, held + room, ifShort, 'SpendingLimit');
    return afterShortfall(amount, held + available, ifShort);
  };
  const spend = (amount: number, actor = request.actor) => {
    account.spendings.push({ id, actor, at: now, amount });
    return take(account, amount);
  };

  switch (request.op) {
    case 'add': {
      const { amount, priority = 50, expiresAt = NEVER, isPaid } = request;
      refuseIf({ InvalidDate: expiresAt <= now });
      const isPlain = request.priority === undefined && expiresAt === NEVER && !isPaid;
      const grant = isPlain ? 0 : ++account.grants;
      const coins = copies({ priority, expiresAt, grant, isPaid }, amount);
      noteBrought(account, id, coins, put(account, coins));
      return log('CreditsAdded', amount);
    }
    case 'deduct': {
      const amount = allowed(request.amount, request.ifShort);
      account.spent[id] = spend(amount);
      return log('CreditsDeducted', amount);
    }
    case 'transfer': {
      const amount = allowed(request.amount);
      account.brought[id] = 'fixed';
      if (other !== account) {
        const coins = spend(amount);
        noteBrought(other, id, coins, put(other, received(other, coins)), request.owner);
        account.given -= amount;
      }
      log('CreditsDeducted', amount);
      return record(other, date, 'CreditsAdded', amount);
    }
    case 'hold': {
      const { amount, expiresAt: deadline = now + 15 } = request;
      refuseIf({ InvalidDate: deadline <= now });
      account.holds[id] = { coins: spend(allowed(amount)), deadline, actor: request.actor };
      return log('CreditsHeld', amount);
    }
    case 'extendHold': {
      const hold = account.holds[request.target];
      if (!hold || hold.ended) throw new Refusal([hold?.ended ?? 'HoldNotFound']);
      if (request.key || request.expiresAt > hold.deadline) write();
      hold.deadline = Math.max(hold.deadline, request.expiresAt);
      return undefined;
    }
    case 'capture':
    case 'release': {
      const hold = account.holds[request.target];
      const terms: { amount?: number; ifShort?: string; ifExpired?: string } =
        request.op === 'capture' ? request : { amount: 0 };
      const isLate = hold?.ended === 'HoldExpired' && terms.ifExpired;
      if (!hold || (hold.ended && !isLate)) throw new Refusal([hold?.ended ?? 'HoldNotFound']);
      const [held, actor] = [isLate ? [] : hold.coins, request.actor ?? hold.actor];
      const asked = terms.amount ?? hold.coins.length;
      const amount = allowed(asked, terms.ifShort, held.length, actor);
      account.spent[id] = [
        ...held.slice(0, amount),
        ...spend(Math.max(0, amount - held.length), actor),
      ];
      if (isLate) {
        hold.ended = 'HoldSettled';
        return asked > 0 ? log('CreditsDeducted', amount, actor) : write();
      }
      endHold(account, request.target, amount, [now, date], actor);
      for (const it of account.spendings) if (it.id === request.target) it.id = id;
      return undefined;
    }
    case 'refund': {
      const coins = account.spent[request.target];
      if (!coins) throw new Refusal(['CreditNotFound']);
      const amount = request.amount ?? coins.length;
      refuseIf({ RefundExceeded: amount === 0 || amount > coins.length });
      unspend(account, request.target, amount);
      return comeBack(account, coins.splice(-amount).reverse(), now, () =>
        log('CreditsRefunded', amount),
      );
    }
    case 'reverse':
    case 'reverseUpTo':
      return reverse(request, account, other === account ? undefined : other, [now, date], id);
    case 'undoReversal':
      return undoReversal(request, account, [now, date]);
    case 'setLimit':
      return setLimit(account, request.terms);
    case 'removeLimit':
      return removeLimit(account, request.terms);
    case 'setAllowance':
      refuseIf({ InvalidInput: request.terms.renewNow && !request.key });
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
      if (request.key || shown() !== before) write();
    }
  }
}
