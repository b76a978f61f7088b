import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { bySeq, type Lookup } from '../../journal/model/lookup';
import type { DueStep, WalletDraft } from '../wallet';
import { grantsOf } from './grants.feature';
import { dataOf, grantIdOf, type GrantSlice } from './slices';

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

const nameOf = (account: Account, grant: GrantSlice): string => `${grantIdOf(grant)}/${account.id}`;

function expiredGrantOf({ kind, data, account }: Entry): string | null {
  const grant = kind === 'expire' ? data?.slices?.[0] : undefined;
  return grant ? nameOf(account, grant) : null;
}

/** Finds at least the entries that expired a grant's credit from `sinceMs` on. */
export const expiriesOf = (account: Account, grant: GrantSlice, sinceMs: number): Lookup => ({
  field: expiredGrantOf,
  value: nameOf(account, grant),
  // An entry's stored data starts with its first slice.
  scan: { account, sinceMs, kind: 'expire', dataPrefix: `[[[${grant.grantSeq},` },
});
