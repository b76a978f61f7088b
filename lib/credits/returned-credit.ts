import type { Head } from '../journal/model/head';
import { max, min } from '../money/decimal';
import { allowanceSlice, givenBy } from './allowances/allowance-state';
import { allowancesOf, sourceOf } from './allowances/allowances.feature';
import { uncountReturned } from './allowances/postings';
import { postExpiry } from './grants/expiry';
import { afterDebt } from './grants/flows';
import { grantIdOf, type GrantSlice, isPlain, merged, plainSlice, resized } from './grants/slices';
import {
  chargedOnHold,
  type Clawback,
  clawbacksOf,
  withClawback,
} from './reversals/reversals.feature';
import type { WalletDraft } from './wallet';

/** Credit that expires as soon as it is back. */
interface Loss {
  readonly slice: GrantSlice;
  /** If a reversal is the reason: the entry that was reversed. */
  readonly creditId?: string;
}

/** What becomes of credit that returns to a wallet: by a release, a refund, a reversal or its undoing. */
export interface ReturnedCredit {
  readonly slices: readonly GrantSlice[];
  readonly clawbacks: readonly Clawback[] | undefined;
  readonly losses: readonly Loss[];
}

interface Sorted {
  readonly kept: GrantSlice[];
  readonly losses: Loss[];
  readonly clawbacks: Clawback[];
}

/** An allowance's terms may have changed since the credit left it. */
function underTodaysTerms(head: Readonly<Head>, slice: GrantSlice): GrantSlice {
  const allowance = sourceOf(allowancesOf(head), slice);
  return allowance ? { ...allowanceSlice(allowance, slice.amount), origin: slice.origin } : slice;
}

/** Sets apart what the owner no longer has a right to: it was reversed, or the plan has shrunk. */
function sortOut(
  head: Readonly<Head>,
  slice: GrantSlice,
  standing: readonly Clawback[],
  sorted: Sorted,
): void {
  const { kept, losses, clawbacks } = sorted;
  let rest = slice.amount;
  const take = (most: bigint): bigint => {
    const amount = min(rest, max(most, 0n));
    rest -= amount;
    return amount;
  };
  const allowance = sourceOf(allowancesOf(head), slice);
  if (allowance?.status === 'running') {
    losses.push({ slice: resized(slice, take(allowance.used - givenBy(allowance))) });
  }
  for (const it of standing) {
    if (rest === 0n || it.grantId !== grantIdOf(slice)) continue;
    const [plain, lost] = [take(it.toPlain), take(it.toExpire)];
    kept.push(plainSlice(plain));
    losses.push({ slice: resized(slice, lost), creditId: it.creditId });
    clawbacks.push({ ...it, toPlain: it.toPlain - plain, toExpire: it.toExpire - lost });
  }
  kept.push(resized(slice, rest));
}

/** Whether the grant, or the allowance's period, has ended while the credit was away. */
function isOver(head: Readonly<Head>, slice: GrantSlice, atMs: number): boolean {
  if (slice.allowance === undefined) return slice.expiresAtMs !== null && slice.expiresAtMs <= atMs;
  return sourceOf(allowancesOf(head), slice)?.status !== 'running';
}

/**
 * Post the result's slices and clawbacks with the entry, and then call `expireLosses`.
 * @param eased A clawback that the same entry lowers first.
 */
export function returnedCreditOf(
  { head, overdraft }: WalletDraft,
  returned: readonly GrantSlice[],
  atMs: number,
  endedHoldId?: string,
  eased?: Clawback,
): ReturnedCredit {
  if (returned.every(isPlain)) return { slices: returned, clawbacks: eased && [eased], losses: [] };
  const standing = eased ? withClawback(clawbacksOf(head), eased) : clawbacksOf(head);
  const sorted: Sorted = { kept: [], losses: [], clawbacks: eased ? [eased] : [] };
  for (const slice of merged(returned.map((it) => underTodaysTerms(head, it)))) {
    sortOut(head, slice, standing, sorted);
  }
  const isLate = (slice: GrantSlice): boolean => isOver(head, slice, atMs);
  const overdue = sorted.kept.filter(isLate).map((slice) => ({ slice }));
  const losses = [...sorted.losses, ...overdue].filter(({ slice }) => slice.amount > 0n);
  // Plain credit pays a debt first. Otherwise a grant would pay for a top-up that was reversed on hold.
  const alive = sorted.kept
    .filter((slice) => slice.amount > 0n && !isLate(slice))
    .sort((a, b) => Number(isPlain(b)) - Number(isPlain(a)));
  const charged = chargedOnHold(head, sorted.clawbacks, endedHoldId);
  return {
    slices: [...afterDebt(head, overdraft, alive, charged), ...losses.map(({ slice }) => slice)],
    clawbacks: sorted.clawbacks.length > 0 ? sorted.clawbacks : undefined,
    losses,
  };
}

export function expireLosses(wallet: WalletDraft, { losses }: ReturnedCredit, atMs: number): void {
  for (const { slice, creditId } of losses) postExpiry(wallet, slice, atMs, creditId);
  for (const { slice } of losses) uncountReturned(wallet, slice, atMs);
}
