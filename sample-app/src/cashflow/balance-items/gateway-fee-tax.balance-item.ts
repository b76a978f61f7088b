import { Direction, Requires, Unique } from 'nestjs-cashflow';
import { FixedOrPercentageItem } from './fixed-or-percentage.balance-item';
import { GatewayFee } from './gateway-fee.balance-item';

/** Tax on the gateway's fee: the sum that the gateway reports, or a rate in percent. */
@Unique()
@Requires(GatewayFee)
export class GatewayFeeTax extends FixedOrPercentageItem {
  static readonly key: string = 'gateway-fee-tax';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'owed:tax-on-fees';

  constructor(props: { amount?: number; taxRate?: number }) {
    super({ amount: props.amount, percentage: props.taxRate });
  }

  protected get base(): number {
    return this.balance.convertedAmountOf(GatewayFee);
  }
}
