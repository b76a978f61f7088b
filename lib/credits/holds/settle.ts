import { sumOf } from '../../money/decimal';
import { dataOf, split } from '../grants/slices';
import { countedByHold } from '../limits/rules';
import { expireLosses, returnedCreditOf } from '../returned-credit';
import type { Spent } from '../spend';
import type { DueStep, WalletDraft } from '../wallet';
import { holdsOf, type OpenHold } from './holds.feature';

/**
 * Ends a hold. All of it is released, and then what was spent is deducted.
 * @param spent Undefined if its deadline ends it.
 */
export function settleHold(wallet: WalletDraft, hold: OpenHold, spent?: Spent): void {
  const deadlineMs = spent ? undefined : hold.deadlineMs;
  const atMs = deadlineMs ?? wallet.draft.nowMs;
  const [captured, rest] = split(hold.slices, spent?.amount ?? 0n);
  const counted = countedByHold(wallet.head, hold.id, sumOf(captured));
  const back = returnedCreditOf(wallet, rest, atMs, hold.id);
  const released = dataOf([...captured, ...back.slices], { claims: back.clawbacks, deadlineMs });
  const link = { targetId: hold.id, actor: (spent && wallet.actor) ?? hold.actor };
  wallet.post('release', hold.amount, released, { ...link, dueAtMs: deadlineMs });
  if (spent && spent.amount > 0n) {
    const deducted = dataOf([...captured, ...spent.slices], { asked: spent.asked, counted });
    wallet.post('deduct', spent.amount, deducted, link);
  }
  expireLosses(wallet, back, atMs);
}

export function nextLapse(wallet: WalletDraft): DueStep | undefined {
  const hold = holdsOf(wallet.head).nextToLapse;
  return hold && { atMs: hold.deadlineMs, post: () => settleHold(wallet, hold) };
}
