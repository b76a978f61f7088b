import {
  CreditNotFoundException,
  InvalidInputException,
  RefundExceededException,
} from '../../errors';
import { checkDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import type { Lookup } from '../../journal/model/lookup';
import { toNumber, toPositiveUnits } from '../../money/amount';
import { sumOf } from '../../money/decimal';
import type { Owner } from '../../owners/ref';
import { amountOrWhole } from '../details';
import { dataOf, slicesOf, split } from '../grants/slices';
import { freedByRefund } from '../limits/rules';
import { expireLosses, returnedCreditOf } from '../returned-credit';
import type { WalletDraft, WalletScope } from '../wallet';
import { CreditCommand } from '../wallet-command';

/** Gives back a deduct, from the last slice that it took to the first. */
export class RefundCommand extends CreditCommand {
  readonly lookups: readonly [deduct: Lookup, refunds: Lookup];
  private readonly creditId: string;
  /** Null is all that is left to refund. */
  private readonly amount: bigint | null;

  constructor(scope: WalletScope, owner: Owner, creditId: string, given: unknown) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, ['amount']));
    this.amount = amountOrWhole(this.details, (it) => toPositiveUnits(it, scope.wallet.decimals));
    const value = asId(creditId);
    if (!value) throw new CreditNotFoundException(creditId);
    this.creditId = value;
    this.lookups = [
      { field: 'id', value },
      { field: 'targetId', value },
    ];
  }

  protected apply(own: WalletDraft): void {
    const { deduct, refunded } = this.stateBefore(Infinity, own.draft);
    const left = deduct.amount - refunded;
    const amount = this.amount ?? (left || deduct.amount);
    if (amount > left || amount === 0n) {
      const { decimals } = deduct;
      throw new RefundExceededException(toNumber(amount, decimals), toNumber(left, decimals));
    }

    const [, stillSpent] = split(slicesOf(deduct).toReversed(), refunded);
    const { nowMs } = own.draft;
    const back = returnedCreditOf(own, split(stillSpent, amount)[0], nowMs);
    const data = dataOf(back.slices, {
      claims: back.clawbacks,
      paid: deduct.data?.paid,
      counted: freedByRefund(own.head, deduct, refunded, amount),
    });
    own.post('refund', amount, data, { targetId: deduct.id });
    expireLosses(own, back, nowMs);
  }

  isSameRequest([refund]: readonly Entry[], draft: Draft): boolean {
    if (refund?.kind !== 'refund' || refund.targetId !== this.creditId) return false;
    const { deduct, refunded } = this.stateBefore(refund.seq, draft);
    return refund.amount === (this.amount ?? deduct.amount - refunded);
  }

  private stateBefore(seq: number, draft: Draft): { deduct: Entry; refunded: bigint } {
    const [deduct] = draft.find(this.account, this.lookups[0]);
    if (!deduct) throw new CreditNotFoundException(this.creditId);
    if (deduct.kind !== 'deduct') {
      throw new InvalidInputException(
        `Only a deduct can be refunded, and entry ${deduct.id} is of kind "${deduct.kind}".`,
      );
    }
    const refunds = draft.find(this.account, this.lookups[1]).filter((refund) => refund.seq < seq);
    return { deduct, refunded: sumOf(refunds) };
  }
}
