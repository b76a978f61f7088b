import { IsPositive, Max } from 'class-validator';
import { BalanceItem, Direction, percentOf, Requires, Unique } from 'nestjs-cashflow';
import { Payment } from './payment.balance-item';

/** The share of a payment that is owed as tax. */
@Unique()
@Requires(Payment)
export class SalesTax extends BalanceItem {
  static readonly key: string = 'sales-tax';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'owed:sales-tax';

  @IsPositive()
  @Max(100)
  readonly taxRate: number;

  constructor(props: { taxRate: number }) {
    super();
    this.taxRate = props.taxRate;
  }

  get amount(): number {
    return percentOf(this.balance.convertedAmountOf(Payment), this.taxRate, 'ceil');
  }
}
