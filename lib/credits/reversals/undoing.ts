import type { Entry } from '../../journal/model/entry';
import { max, min, sumOf } from '../../money/decimal';
import { plainCreditOf } from '../grants/grants.feature';
import {
  grantIdOf,
  type GrantSlice,
  isPlain,
  plainSlice,
  resized,
  slicesOf,
  split,
} from '../grants/slices';
import { type ReturnedCredit, returnedCreditOf } from '../returned-credit';
import type { WalletDraft } from '../wallet';
import { clawbacksOf } from './reversals.feature';

/** All or part of the reversal of an add. */
export interface Undoing {
  readonly reversal: Entry;
  /** The grant that the add made, or plain credit. */
  readonly home: GrantSlice;
  /** How much of the reversal has been undone before. */
  readonly undone: bigint;
  readonly amount: bigint;
  /** After it, no reversal keeps the add's grant closed. */
  readonly reopens: boolean;
}

/** What a reversal took, in the order in which it is given back: its debt, and then from the last slice. */
function inOrderOfReturn(reversal: Entry): GrantSlice[] {
  const slices = slicesOf(reversal).toReversed();
  const debt = min(sumOf(slices.filter(isPlain)), max(-reversal.balance, 0n));
  return [
    plainSlice(debt),
    ...slices.map((it) => (isPlain(it) ? resized(it, it.amount - debt) : it)),
  ];
}

/**
 * A reversal charges other credit for what was missing from its grant. If a refund or a release has
 * brought that back since, it came as plain credit. Now it belongs to the grant again, or reversing and
 * undoing would make credit last for ever.
 */
export function creditUndone(own: WalletDraft, undoing: Undoing): ReturnedCredit {
  const { reversal, home, undone, amount, reopens } = undoing;
  const { head, draft } = own;
  const [slices] = split(split(inOrderOfReturn(reversal), undone)[1], amount);
  if (isPlain(home)) return returnedCreditOf(own, slices, draft.nowMs);

  const [creditId, grantId] = [reversal.targetId ?? '', grantIdOf(home)];
  const before = clawbacksOf(head).find((it) => it.creditId === creditId && it.grantId === grantId);
  const charged = sumOf(slices.filter((it) => grantIdOf(it) !== grantId));
  const stillAway = min(charged, before?.toPlain ?? 0n);
  const plain = sumOf(slices.filter(isPlain));
  // What has been spent since, or has paid a debt, would have gone that way from the grant too.
  const spare = min(plainCreditOf(head) + own.overdraft, max(plainCreditOf(head), 0n));
  const cameBack = min(charged - stillAway, max(plain + spare, 0n));
  const returned = [
    plainSlice(plain - cameBack),
    ...slices.filter((it) => !isPlain(it)),
    resized(home, cameBack),
  ];

  // What the undoing itself gives back does not expire, even if the grant stays closed.
  const eased = before && { ...before, toPlain: before.toPlain - stillAway, toExpire: 0n };
  const positive = returned.filter((it) => it.amount > 0n);
  const back = returnedCreditOf(own, positive, draft.nowMs, undefined, eased);
  const toExpire = reopens ? 0n : (before?.toExpire ?? 0n);
  return {
    slices: [...back.slices, ...returned.filter((it) => it.amount < 0n)],
    clawbacks: back.clawbacks?.map((it) => (it.creditId === creditId ? { ...it, toExpire } : it)),
    losses: back.losses,
  };
}
