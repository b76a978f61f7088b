import type { Head } from '../journal/model/head';
import type { Posting } from '../journal/model/posting';
import { type Clawback, givenBy, type Standing } from '../journal/model/standing';
import { allowanceOf } from '../journal/model/standing-after';
import {
  allowancePart,
  grantIdOf,
  isPlain,
  type GrantSlice,
  plainPart,
  type EntryData,
  termsOf,
  termsWith,
} from '../journal/model/terms';
import { max, min } from '../money/decimal';
import { afterDebt, merged } from './parts';
import { BOOK_ACCOUNTS } from './wallet';
import type { WalletDraft } from './wallet-draft';

/** Credit that expires as soon as it is back. */
interface Loss {
  readonly part: GrantSlice;
  /** The reversed entry that it belongs to, if that is why. */
  readonly creditId?: string;
}

/** What becomes of credit that returns to a wallet: by a release, a refund or a reversal. */
export interface ReturnedCredit {
  readonly parts: readonly GrantSlice[];
  readonly claims: readonly Clawback[] | undefined;
  readonly losses: readonly Loss[];
}

interface Sorted {
  readonly kept: GrantSlice[];
  readonly losses: Loss[];
  readonly claims: Clawback[];
}

const sized = (part: GrantSlice, amount: bigint): GrantSlice => ({ ...part, amount });

/** The allowance's terms may have changed since the credit left it. */
function underTodaysTerms(standing: Standing, part: GrantSlice): GrantSlice {
  const allowance = allowanceOf(standing, part);
  return allowance ? { ...allowancePart(allowance, part.amount), origin: part.origin } : part;
}

/** Sets apart what the owner no longer has a right to: it was reversed, or the plan has shrunk. */
function sortOut(standing: Standing, part: GrantSlice, { kept, losses, claims }: Sorted): void {
  let rest = part.amount;
  const take = (most: bigint): bigint => {
    const amount = min(rest, max(most, 0n));
    rest -= amount;
    return amount;
  };
  const allowance = allowanceOf(standing, part);
  if (allowance?.status === 'running') {
    losses.push({ part: sized(part, take(allowance.used - givenBy(allowance))) });
  }
  for (const claim of standing.claims) {
    if (rest === 0n || claim.grantId !== grantIdOf(part)) continue;
    const [plain, lost] = [take(claim.toPlain), take(claim.toExpire)];
    kept.push(plainPart(plain));
    losses.push({ part: sized(part, lost), creditId: claim.creditId });
    claims.push({ ...claim, toPlain: claim.toPlain - plain, toExpire: claim.toExpire - lost });
  }
  kept.push(sized(part, rest));
}

function isOver(standing: Standing, part: GrantSlice, atMs: number): boolean {
  if (part.allowance !== undefined) return allowanceOf(standing, part)?.status !== 'running';
  return part.expiresAtMs !== null && part.expiresAtMs <= atMs;
}

export function comebackOf(
  head: Readonly<Head>,
  overdraft: bigint,
  returned: readonly GrantSlice[],
  atMs: number,
): ReturnedCredit {
  if (returned.every(isPlain)) return { parts: returned, claims: undefined, losses: [] };
  const { standing } = head.open;
  const sorted: Sorted = { kept: [], losses: [], claims: [] };
  for (const part of merged(returned.map((it) => underTodaysTerms(standing, it)))) {
    sortOut(standing, part, sorted);
  }
  const hasAmount = ({ amount }: GrantSlice): boolean => amount > 0n;
  const isLate = (part: GrantSlice): boolean => isOver(standing, part, atMs);
  const overdue = sorted.kept.filter(isLate).map((part) => ({ part }));
  const losses = [...sorted.losses, ...overdue].filter(({ part }) => hasAmount(part));
  // Plain credit pays a debt first. Otherwise a grant would pay for a top-up that was reversed on hold.
  const alive = sorted.kept
    .filter((part) => hasAmount(part) && !isLate(part))
    .sort((a, b) => Number(isPlain(b)) - Number(isPlain(a)));
  return {
    parts: [...afterDebt(head, overdraft, alive), ...losses.map(({ part }) => part)],
    claims: sorted.claims.length > 0 ? sorted.claims : undefined,
    losses,
  };
}

export const termsOfComeback = (
  { parts, claims }: ReturnedCredit,
  more?: Partial<EntryData>,
): EntryData | null => termsWith(parts, { claims, ...more });

/** The posting that expires this much of a grant. */
export const expiry = (part: GrantSlice, targetId: string | null): Omit<Posting, 'decimals'> => ({
  kind: 'expire',
  direction: 'debit',
  amount: part.amount,
  counter: BOOK_ACCOUNTS.expire,
  targetId,
  terms: termsOf([part]),
});

export function expireLosses(
  wallet: WalletDraft,
  { losses }: ReturnedCredit,
  dueAtMs: number,
): void {
  for (const { part, creditId } of losses) {
    wallet.post({ ...expiry(part, creditId ?? wallet.creditIdOf(part)), dueAtMs });
  }
}
