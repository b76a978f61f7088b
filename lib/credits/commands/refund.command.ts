import {
  CreditNotFoundException,
  InvalidInputException,
  RefundExceededException,
} from '../../errors';
import { checkDetails } from '../../input/details';
import type { Account } from '../../journal/model/account';
import type { Lookup } from '../../journal/model/lookup';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { partsOf } from '../../journal/model/terms';
import { toNumber, toPositiveUnits } from '../../money/amount';
import { sumOf } from '../../money/decimal';
import { comebackOf, expireLosses, termsOfComeback } from '../coming-back';
import { type Credit, toCredit } from '../credit';
import { partOf } from '../details';
import { split } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { lastOf, WalletCommand } from './wallet.command';

export class RefundCommand extends WalletCommand<Credit> {
  readonly lookups: readonly [deduct: Lookup, refunds: Lookup];
  private readonly creditId: string;
  /** Null is all that is left to refund. */
  private readonly amount: bigint | null;

  constructor(wallet: Wallet, account: Account, creditId: string, given: unknown) {
    const details = checkDetails(given, ['amount']);
    super(wallet, [account], details);
    this.amount = partOf(details, (amount) => toPositiveUnits(amount, wallet.decimals));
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
      throw new RefundExceededException(
        toNumber(amount, deduct.decimals),
        toNumber(left, deduct.decimals),
      );
    }

    const [, stillSpent] = split(partsOf(deduct).toReversed(), refunded);
    const [returned] = split(stillSpent, amount);
    const { nowMs } = own.draft;
    const comeback = comebackOf(own.head, own.overdraft, returned, nowMs);
    own.post({
      kind: 'refund',
      direction: 'credit',
      amount,
      counter: BOOK_ACCOUNTS.refund,
      targetId: deduct.id,
      terms: termsOfComeback(comeback),
    });
    expireLosses(own, comeback, nowMs);
  }

  repeats([refund]: readonly Entry[], draft: Draft): boolean {
    if (refund?.kind !== 'refund' || refund.targetId !== this.creditId) return false;
    const { deduct, refunded } = this.stateBefore(refund.seq, draft);
    return refund.amount === (this.amount ?? deduct.amount - refunded);
  }

  result(entries: readonly Entry[]): Credit {
    return toCredit(lastOf(entries));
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
