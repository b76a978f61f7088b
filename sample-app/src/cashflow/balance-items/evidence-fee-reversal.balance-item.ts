import { BalanceItem, Direction, Requires, Unique } from 'nestjs-cashflow';
import { EvidenceFee } from './evidence-fee.balance-item';

/** Gives the evidence fee back once the dispute is won. */
@Unique()
@Requires(EvidenceFee)
export class EvidenceFeeReversal extends BalanceItem {
  static readonly key: string = 'evidence-fee-reversal';
  readonly direction = Direction.Credit;
  override readonly counterAccount = 'owed:dispute-fees';

  get amount(): number {
    return this.balance.convertedAmountOf(EvidenceFee);
  }
}
