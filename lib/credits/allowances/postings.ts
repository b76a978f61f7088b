import { balanceOf } from '../../journal/model/head';
import { idAt } from '../../journal/model/ids';
import { MAX_UNITS } from '../../money/amount';
import { max, min, sumOf } from '../../money/decimal';
import { postExpiry } from '../grants/expiry';
import { afterDebt } from '../grants/flows';
import { debtOf } from '../grants/grants.feature';
import { dataOf, type GrantSlice, isPlain, resized } from '../grants/slices';
import { holdsOf } from '../holds/holds.feature';
import type { DueStep, WalletDraft } from '../wallet';
import {
  allowanceSlice,
  type AllowanceState,
  dueTimeOf,
  isKeptAt,
  keepsUseAt,
  remainingOf,
} from './allowance-state';
import { allowancesOf } from './allowances.feature';
import {
  type Changed,
  EARLIER_USE,
  type Move,
  noEarlierUse,
  withEarlierUse,
  withoutReturned,
} from './earlier-use';
import { withoutBrought } from './proration';
import { type AskedTerms, caughtUp, currentOf, ended, NEW_GRANT, renewed } from './rules';

const earlierUseOf = ({ head }: WalletDraft, name: string): Changed['earlierUse'] =>
  head.state.of(EARLIER_USE).find((it) => it.name === name);

const changedBy = (wallet: WalletDraft, move: Move): Changed =>
  withEarlierUse(earlierUseOf(wallet, move.after.name), move);

/** What pays a debt, or does not fit in the wallet, counts as used. */
function add(
  wallet: WalletDraft,
  { allowance: state, earlierUse }: Changed,
  due: bigint,
  renewal?: { id?: string; dueAtMs: number },
): void {
  const { head, overdraft } = wallet;
  // A renewal has no caller to hear of a refusal, and would block the wallet for good.
  const room = renewal ? MAX_UNITS - holdsOf(head).total - max(balanceOf(head), 0n) : due;
  const amount = min(due, room);
  const slices = afterDebt(head, overdraft, amount > 0n ? [allowanceSlice(state, amount)] : []);
  const granted = sumOf(slices.filter((it) => !isPlain(it)));
  const data = { allowance: { ...state, used: state.used + due - granted }, earlierUse };
  if (amount === 0n) wallet.record('allowance', data, renewal?.dueAtMs);
  else wallet.post('add', amount, dataOf(slices, data), renewal);
}

function expire(wallet: WalletDraft, of: AllowanceState, amount: bigint, dueAtMs?: number): void {
  if (amount > 0n) postExpiry(wallet, allowanceSlice(of, amount), dueAtMs);
}

/** Posts a change that a request makes, and the credit that it moves. */
export function postChange(
  wallet: WalletDraft,
  before: AllowanceState | undefined,
  after: AllowanceState,
  request: string,
  options?: Pick<AskedTerms, 'prorate' | 'renewNow'>,
): void {
  const { nowMs: atMs } = wallet.draft;
  const earlier = earlierUseOf(wallet, after.name);
  const { allowance: next, earlierUse } = options?.renewNow
    ? { allowance: after, earlierUse: earlier && noEarlierUse(after.name) }
    : withEarlierUse(earlier, { before: currentOf(before, atMs), after, atMs });
  const left = before ? remainingOf(before) : 0n;
  const stays = options?.renewNow ? next.carried : min(left, remainingOf(next));
  const gain = remainingOf(next) - stays;
  if (before) expire(wallet, before, left - stays);
  // The entry of the change comes first, and the add after it makes the grant, if there is one.
  const newSeq = wallet.head.seq + (gain > 0n ? 2 : 1);
  const allowance = next.grantSeq === NEW_GRANT ? { ...next, grantSeq: newSeq } : next;
  wallet.record('allowance', { allowance, request, earlierUse, ...options });
  if (gain > 0n) add(wallet, { allowance, earlierUse: undefined }, gain);
}

/** For credit of an earlier grant that has come back and expired. The allowance may gain by it. */
export function uncountReturned(wallet: WalletDraft, slice: GrantSlice, atMs: number): void {
  const name = slice.allowance;
  if (name === undefined) return;
  const before = allowancesOf(wallet.head).find((it) => it.name === name && isKeptAt(it, atMs));
  const current = before && keepsUseAt(before, atMs) ? before : undefined;
  if (current?.grantSeq === slice.grantSeq) return;
  const lessened = before && withoutBrought(before, slice);
  const rest = resized(slice, slice.amount - (lessened ? before.used - lessened.used : 0n));
  const left = withoutReturned(earlierUseOf(wallet, name), current?.every, rest, atMs);
  if (!left && lessened === before) return;
  const { earlierUse, freed = 0n } = left ?? {};
  if (!lessened || (!current && lessened === before))
    return wallet.record('allowance', { earlierUse }, atMs);
  const allowance = { ...lessened, used: lessened.used - freed };
  const gain = remainingOf(allowance) - remainingOf(before);
  add(wallet, { allowance, earlierUse }, gain, { dueAtMs: atMs });
}

function renewOrEnd(wallet: WalletDraft, current: AllowanceState, atMs: number): void {
  const left = remainingOf(current);
  if (atMs === current.endsAtMs) {
    expire(wallet, current, left, atMs);
    const before = caughtUp(current, atMs - 1);
    wallet.record(
      'allowance',
      changedBy(wallet, { before, after: ended(before, atMs), atMs }),
      atMs,
    );
    return;
  }
  const after = renewed(current);
  const move = { before: current, after, atMs, isRenewal: true };
  const { allowance: next, earlierUse } = changedBy(wallet, move);
  const stays = min(left, min(next.carried, remainingOf(next)));
  expire(wallet, current, left - stays, atMs);
  // A summary names the add before it is written, so its id must not depend on when that is.
  const id = idAt(atMs, wallet.account.id, current.name, `${current.grantSeq}/${atMs}`);
  // After a wait it keeps its grant, so that a refund of what was used can still come back to it.
  const keepsGrant = current.status === 'waiting' && keepsUseAt(current, atMs) && after.used > 0n;
  const allowance = { ...next, grantSeq: keepsGrant ? current.grantSeq : wallet.head.seq + 1 };
  add(wallet, { allowance, earlierUse }, remainingOf(next) - stays, { id, dueAtMs: atMs });
}

/** The next renewal or end of an allowance. */
export function nextRenewal(wallet: WalletDraft): DueStep | undefined {
  let next: DueStep | undefined;
  for (const allowance of allowancesOf(wallet.head)) {
    const atMs = dueTimeOf(allowance, debtOf(wallet.head) > wallet.overdraft);
    if (atMs < (next?.atMs ?? Infinity))
      next = { atMs, post: () => renewOrEnd(wallet, allowance, atMs) };
  }
  return next;
}

/** Moves each idle allowance into the present period. All that is due must be posted first. */
export function catchUpIdle(wallet: WalletDraft): void {
  const { nowMs } = wallet.draft;
  for (const stale of allowancesOf(wallet.head)) {
    if (stale.status === 'ended' || stale.renewsAtMs > nowMs) continue;
    const allowance = caughtUp(stale, nowMs);
    wallet.record('allowance', { allowance }, allowance.startMs);
  }
}
