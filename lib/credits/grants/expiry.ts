import { bySeq } from '../../journal/model/lookup';
import type { DueStep, WalletDraft } from '../wallet';
import { grantsOf } from './grants.feature';
import { dataOf, type GrantSlice } from './slices';

/** The id of the entry that made a grant. A read does without it, if finding it takes a search. */
function originOf({ draft, account, head }: WalletDraft, grant: GrantSlice): string | null {
  const origin = grant.origin ?? grantsOf(head).find(grant)?.origin;
  return origin ?? draft.findIfLoaded(bySeq(account, grant.grantSeq))[0]?.id ?? null;
}

/** @param dueAtMs Set unless the request itself causes the expiry. */
export function postExpiry(
  wallet: WalletDraft,
  slice: GrantSlice,
  dueAtMs: number | undefined,
  targetId = originOf(wallet, slice),
): void {
  wallet.post('expire', slice.amount, dataOf([slice]), { targetId, dueAtMs });
}

export function nextExpiry(wallet: WalletDraft): DueStep | undefined {
  const grant = grantsOf(wallet.head).nextToExpire;
  if (!grant || grant.expiresAtMs === null) return undefined;
  const atMs = grant.expiresAtMs;
  return { atMs, post: () => postExpiry(wallet, grant, atMs) };
}
