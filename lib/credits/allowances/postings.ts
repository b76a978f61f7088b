import { balanceOf } from '../../journal/model/head';
import { idAt } from '../../journal/model/ids';
import { MAX_UNITS } from '../../money/amount';
import { max, min, sumOf } from '../../money/decimal';
import { postExpiry } from '../grants/expiry';
import { afterDebt } from '../grants/flows';
import { debtOf } from '../grants/grants.feature';
import { dataOf, type GrantSlice, isPlain } from '../grants/slices';
import { holdsOf } from '../holds/holds.feature';
import type { DueStep, WalletDraft } from '../wallet';
import {
  allowanceSlice,
  type AllowanceState,
  dueTimeOf,
  keepsUseAt,
  remainingOf,
} from './allowance-state';
import { allowancesOf } from './allowances.feature';
import {
  type Changed,
  EARLIER_USE,
  type Move,
  withEarlierUse,
  withoutReturned,
} from './earlier-use';
import { caughtUp, ended, renewed } from './rules';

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
): void {
  const { allowance, earlierUse } = changedBy(wallet, { before, after, atMs: wallet.draft.nowMs });
  const gain = remainingOf(allowance) - (before ? remainingOf(before) : 0n);
  if (before && gain < 0n) expire(wallet, before, -gain);
  wallet.record('allowance', { allowance, request, earlierUse });
  if (gain > 0n) add(wallet, { allowance, earlierUse: undefined }, gain);
}

/** For credit of an earlier grant that has come back and expired. The allowance may gain by it. */
export function uncountReturned(wallet: WalletDraft, slice: GrantSlice, atMs: number): void {
  const name = slice.allowance;
  if (name === undefined) return;
  const before = allowancesOf(wallet.head).find((it) => it.name === name && keepsUseAt(it, atMs));
  if (before?.grantSeq === slice.grantSeq) return;
  const left = withoutReturned(earlierUseOf(wallet, name), before?.every, slice, atMs);
  if (!left) return;
  const { earlierUse, freed } = left;
  if (!before) return wallet.record('allowance', { earlierUse }, atMs);
  const allowance = { ...before, used: before.used - freed };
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
  const allowance = { ...next, grantSeq: after.used > 0n ? current.grantSeq : wallet.head.seq + 1 };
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
