import { balanceOf } from '../../journal/model/head';
import { idAt } from '../../journal/model/ids';
import { type AllowanceState, remainingOf } from '../../journal/model/standing';
import { allowancePart, isPlain, termsWith } from '../../journal/model/terms';
import { MAX_UNITS } from '../../money/amount';
import { max, min, sumOf } from '../../money/decimal';
import { expiry } from '../coming-back';
import { afterDebt } from '../parts';
import { BOOK_ACCOUNTS } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { caughtUp, ended, renewed } from './rules';

/** What pays a debt, or does not fit in the wallet, counts as used. */
function add(
  wallet: WalletDraft,
  state: AllowanceState,
  due: bigint,
  renewal?: { id: string; dueAtMs: number },
): void {
  const { head } = wallet;
  // Nobody could be told of a renewal that is refused, and it would block the wallet for good.
  const room = renewal ? MAX_UNITS - head.open.held - max(balanceOf(head), 0n) : due;
  const amount = min(due, room);
  const parts = afterDebt(
    head,
    wallet.overdraft,
    amount > 0n ? [allowancePart(state, amount)] : [],
  );
  const allowance = {
    ...state,
    used: state.used + due - sumOf(parts.filter((it) => !isPlain(it))),
  };
  if (amount === 0n) return void wallet.record('allowance', { allowance }, renewal?.dueAtMs);
  const terms = termsWith(parts, { allowance });
  wallet.post({
    kind: 'add',
    direction: 'credit',
    amount,
    counter: BOOK_ACCOUNTS.add,
    terms,
    ...renewal,
  });
}

function expire(wallet: WalletDraft, of: AllowanceState, amount: bigint, dueAtMs?: number): void {
  const part = allowancePart(of, amount);
  if (amount > 0n) wallet.post({ ...expiry(part, wallet.creditIdOf(part)), dueAtMs });
}

/** Posts a change that a request makes: the change itself, and then the credit that it moves. */
export function postChange(
  wallet: WalletDraft,
  before: AllowanceState | undefined,
  allowance: AllowanceState,
  request: string,
): void {
  const gain = remainingOf(allowance) - (before ? remainingOf(before) : 0n);
  if (before && gain < 0n) expire(wallet, before, -gain);
  wallet.record('allowance', { allowance, request });
  if (gain > 0n) add(wallet, allowance, gain);
}

/** Posts the renewal or the end that is due at `atMs`. */
export function renewOrEnd(wallet: WalletDraft, current: AllowanceState, atMs: number): void {
  const left = remainingOf(current);
  if (atMs === current.endsAtMs) {
    expire(wallet, current, left, atMs);
    wallet.record('allowance', { allowance: ended(caughtUp(current, atMs - 1), atMs) }, atMs);
    return;
  }
  const next = renewed(current);
  const stays = min(left, min(next.carried, remainingOf(next)));
  expire(wallet, current, left - stays, atMs);
  // A summary names the add before it is written, so its id must not depend on when that is.
  const id = idAt(atMs, wallet.account.id, current.name, `${current.grantSeq}/${atMs}`);
  const state = { ...next, grantSeq: next.used > 0n ? current.grantSeq : wallet.head.seq + 1 };
  add(wallet, state, remainingOf(next) - stays, { id, dueAtMs: atMs });
}

/** Moves each idle allowance into the present period. It must follow `postDue`. */
export function catchUpIdle(wallet: WalletDraft): void {
  const { nowMs } = wallet.draft;
  for (const stale of wallet.head.open.standing.allowances) {
    if (stale.status === 'ended' || stale.renewsAtMs > nowMs) continue;
    const allowance = caughtUp(stale, nowMs);
    wallet.record('allowance', { allowance }, allowance.startMs);
  }
}
