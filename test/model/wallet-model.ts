// The rules of a wallet, written for plainness: it tracks every single credit as a coin, and lets
// a coin expire only once the clock of whoever is asked has reached its time. It shares no code with the library.
import { type CreditRequest, OVERDRAFT } from './steps';

interface Coin {
  priority: number;
  expiresAt: number;
}

export interface Account {
  coins: Coin[];
  debt: number;
  holds: Record<string, { coins: Coin[]; deadline: number; ended?: 'HoldSettled' | 'HoldExpired' }>;
  /** The coins of each deduction that can still be refunded, in the order taken. */
  spent: Record<string, Coin[]>;
  /** Every movement, as its time, its event's name, its amount, and the balance after it. */
  log: { at: number; event: string; amount: number; balance: number }[];
}

/** Names the exceptions that would be right, when a request has more than one fault. */
export class Refusal extends Error {
  constructor(readonly reasons: string[]) {
    super(reasons.join());
  }
}

export function refuseIf(faults: Record<string, unknown>) {
  const reasons = Object.keys(faults).filter((name) => faults[name]);
  if (reasons.length > 0) throw new Refusal(reasons);
}

export const NEVER = 1e9;
const plain: Coin = { priority: 50, expiresAt: NEVER };

export const emptyAccount = (): Account => ({ coins: [], debt: 0, holds: {}, spent: {}, log: [] });
export const balanceOf = (account: Account) => account.coins.length - account.debt;
export const lastTimeOf = (account: Account) => account.log.at(-1)?.at ?? -NEVER;
export const openHolds = (account: Account) =>
  Object.entries(account.holds).filter(([, hold]) => !hold.ended);

function record(account: Account, at: number, event: string, amount: number) {
  const entry = { at: Math.max(at, lastTimeOf(account)), event, amount };
  if (amount > 0) account.log.push({ ...entry, balance: balanceOf(account) });
}

function put(account: Account, coins: Coin[]) {
  const repaid = Math.min(account.debt, coins.length);
  account.debt -= repaid;
  account.coins.push(...coins.slice(repaid));
  account.coins.sort((a, b) => a.priority - b.priority || a.expiresAt - b.expiresAt);
}

function take(account: Account, count: number) {
  const coins = account.coins.splice(0, count);
  account.debt += count - coins.length;
  return [...coins, ...Array<Coin>(count - coins.length).fill(plain)];
}

function expire(account: Account, now: number) {
  const before = account.coins.length;
  account.coins = account.coins.filter((coin) => coin.expiresAt > now);
  record(account, now, 'CreditsExpired', before - account.coins.length);
}

/** The parties to a movement share a date, but for one that is over a minute ahead of the clock. */
export const sharedDate = (clock: number, lastTimes: number[]) =>
  Math.max(clock, ...lastTimes.filter((at) => at <= clock + 1));

/** Lets everything happen that is due by `now`. */
export function passTime(account: Account, now: number) {
  for (;;) {
    const minute = Math.min(
      ...account.coins.map(({ expiresAt }) => expiresAt),
      ...openHolds(account).map(([, { deadline }]) => deadline),
    );
    if (minute > now) return;
    for (const [, hold] of openHolds(account).filter(([, { deadline }]) => deadline === minute)) {
      hold.ended = 'HoldExpired';
      put(account, hold.coins);
      record(account, minute, 'CreditsReleased', hold.coins.length);
    }
    expire(account, minute);
  }
}

/**
 * Carries out a request, or throws a Refusal and leaves the accounts fit only to be thrown away.
 * `id` names the hold or deduction that the request makes.
 */
export function applyCredit(
  request: CreditRequest,
  { account, recipient = account }: { account: Account; recipient?: Account },
  now: number,
  id: string,
) {
  const date = sharedDate(now, [lastTimeOf(account), lastTimeOf(recipient)]);
  passTime(account, now);
  passTime(recipient, now);
  const available = balanceOf(account) + (request.wallet === 'loose' ? OVERDRAFT : 0);
  const log = (event: string, amount: number) => record(account, date, event, amount);

  switch (request.op) {
    case 'add': {
      const { amount, priority = 50, expiresAt = NEVER } = request;
      refuseIf({ InvalidDate: expiresAt <= now });
      put(account, Array<Coin>(amount).fill({ priority, expiresAt }));
      return log('CreditsAdded', amount);
    }
    case 'deduct':
      refuseIf({ InsufficientCredits: request.amount > available });
      account.spent[id] = take(account, request.amount);
      return log('CreditsDeducted', request.amount);
    case 'transfer': {
      refuseIf({ InsufficientCredits: request.amount > available });
      // A priority is its owner's own, so only a transfer to oneself keeps it.
      const coins = take(account, request.amount).map((coin) =>
        recipient === account ? coin : { ...coin, priority: 50 },
      );
      log('CreditsDeducted', request.amount);
      put(recipient, coins);
      return record(recipient, date, 'CreditsAdded', request.amount);
    }
    case 'hold': {
      const { amount, expiresAt: deadline = now + 15 } = request;
      refuseIf({ InvalidDate: deadline <= now, InsufficientCredits: amount > available });
      account.holds[id] = { coins: take(account, amount), deadline };
      return log('CreditsHeld', amount);
    }
    case 'capture':
    case 'release': {
      const hold = account.holds[request.target];
      if (!hold || hold.ended) throw new Refusal([hold?.ended ?? 'HoldNotFound']);
      const held = hold.coins.length;
      const amount = request.op === 'capture' ? (request.amount ?? held) : 0;
      refuseIf({ InsufficientCredits: amount > held + available });
      hold.ended = 'HoldSettled';
      const extra = take(account, Math.max(0, amount - held));
      account.spent[id] = [...hold.coins.slice(0, amount), ...extra];
      put(account, hold.coins.slice(amount));
      log('CreditsReleased', held);
      log('CreditsDeducted', amount);
      return expire(account, now);
    }
    case 'refund': {
      const coins = account.spent[request.target];
      if (!coins) throw new Refusal(['CreditNotFound']);
      const amount = request.amount ?? coins.length;
      refuseIf({ RefundExceeded: amount === 0 || amount > coins.length });
      put(account, coins.splice(-amount));
      log('CreditsRefunded', amount);
      return expire(account, now);
    }
  }
}
