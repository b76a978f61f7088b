// Freezing and closing, which span all of an owner's accounts.
import { lastTimeOf, noteRecord, summaryOf } from './batch-model';
import { type Account, lose, openHolds, payBlocked, payDebt, remove, sameGrant } from './coins';
import { cancelPlan, livePlans } from './plan-model';
import { refuseIf } from './refusal';
import { CURRENCIES, type OwnerRequest, WALLETS } from './steps';
import { endHold, passTime, sharedDate } from './wallet-model';
import type { State } from './world';

function closeWallet(account: Account, now: number, date: number, actor?: number) {
  payBlocked(account, now);
  for (const [id, hold] of openHolds(account)) {
    endHold(account, id, 0, [now, date], actor ?? hold.actor);
  }
  for (const { name } of livePlans(account)) cancelPlan(account, name, 'now', now);
  payDebt(account, account.debt, now);
  for (const coin of remove(account, () => true)) {
    const [source] = Object.entries(account.brought).find(
      ([, it]) => it !== 'fixed' && it.shares.some(({ home }) => sameGrant(home, coin)),
    ) ?? [undefined];
    lose(account, [coin], date, coin.grant === 0 ? undefined : source);
  }
}

/** Returns the reasons that are left. */
export function applyToOwner(state: State, request: OwnerRequest, now: number) {
  const { op, owner, key, actor } = request;
  const wallets = WALLETS.map((wallet) => state.accounts[wallet][owner]!);
  const hasMoney = CURRENCIES.some((it) => summaryOf(state.batches, owner, it, now).total !== 0);
  refuseIf({ OwnerHasMoney: op === 'close' && hasMoney });

  const [before, reason] = [state.freezes[owner]!, op === 'close' ? 'closed' : request.reason];
  const reasons =
    op === 'unfreeze' ? before.filter((it) => it !== reason) : [...new Set([...before, reason])];
  const differs = reasons.length !== before.length;
  const date = sharedDate(now, [
    lastTimeOf(state.batches, owner),
    ...wallets.map((it) => it.lastAt),
  ]);
  state.freezes[owner] = reasons;
  if (differs || key) noteRecord(state.batches, owner, date);
  for (const account of wallets) {
    const logged = account.log.length;
    passTime(account, now);
    account.freezes = reasons;
    if (differs) account.lastAt = Math.max(account.lastAt, date);
    if (op !== 'close') continue;
    closeWallet(account, now, date, actor);
    // An alarm must not make the application charge a customer who is leaving.
    account.log = account.log.filter((it, index) => index < logged || it.event !== 'CreditsLow');
  }
  return reasons;
}
