import { BalanceItem, Direction, Requires, Unique } from 'nestjs-cashflow';
import { EvidenceFee } from './evidence-fee.balance-item';

/** Tax on the evidence fee. */
@Unique()
@Requires(EvidenceFee)
export class EvidenceFeeTax extends BalanceItem {
  static readonly key: string = 'evidence-fee-tax';
  readonly amount = 400;
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'owed:tax-on-fees';
}
