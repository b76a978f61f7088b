import { dataOf } from '../grants/slices';
import { expireLosses, returnedCreditOf } from '../returned-credit';
import type { DueStep, WalletDraft } from '../wallet';
import { holdsOf, type OpenHold } from './holds.feature';

function lapse(wallet: WalletDraft, { id, amount, slices, deadlineMs }: OpenHold): void {
  const back = returnedCreditOf(wallet, slices, deadlineMs);
  const data = dataOf(back.slices, { claims: back.clawbacks, deadlineMs });
  wallet.post('release', amount, data, { targetId: id, dueAtMs: deadlineMs });
  expireLosses(wallet, back, deadlineMs);
}

export function nextLapse(wallet: WalletDraft): DueStep | undefined {
  const hold = holdsOf(wallet.head).nextToLapse;
  return hold && { atMs: hold.deadlineMs, post: () => lapse(wallet, hold) };
}
