import type { Entry } from '../../journal/model/entry';
import type { RefundedDeduct } from '../../journal/ports/report-reader';
import { shown } from './entry-checks';
import type { Fault } from './findings';

/** Too much is told of the last refund only, so that each deduct is reported once. */
export function faultOfRefund(
  refund: Entry,
  deduct: RefundedDeduct | undefined,
): Fault | undefined {
  const { ownerKey, wallet } = refund.account;
  if (deduct?.ownerKey !== ownerKey || deduct.wallet !== wallet) {
    return ['refund', `it refunds ${refund.targetId}, which is no deduct of this account`];
  }
  if (deduct.refunded <= deduct.amount || deduct.lastRefundSeq !== refund.seq) return undefined;
  const [total, taken] = [deduct.refunded, deduct.amount].map((it) => shown(it, refund.decimals));
  return ['refund', `the refunds of ${deduct.id} come to ${total}, but it deducted ${taken}`];
}
