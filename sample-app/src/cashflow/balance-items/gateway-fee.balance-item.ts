import { Direction, Requires, Unique } from 'nestjs-cashflow';
import { FixedOrPercentageItem } from './fixed-or-percentage.balance-item';
import { Payment } from './payment.balance-item';

/** What the payment gateway keeps: the sum that it reports, or a percentage of the payment. */
@Unique()
@Requires(Payment)
export class GatewayFee extends FixedOrPercentageItem {
  static readonly key: string = 'gateway-fee';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'owed:gateway-fees';

  protected get base(): number {
    return this.balance.convertedAmountOf(Payment);
  }
}
