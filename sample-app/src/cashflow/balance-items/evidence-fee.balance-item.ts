import { BalanceItem, Direction, Unique } from 'nestjs-cashflow';

/** The price of contesting a dispute. No constructor takes the amount, so no caller changes it. */
@Unique()
export class EvidenceFee extends BalanceItem {
  static readonly key: string = 'evidence-fee';
  readonly amount = 2000;
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'owed:dispute-fees';
}
