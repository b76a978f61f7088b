import { IsInt, Min } from 'class-validator';
import { BalanceItem, Direction, LimitedBy, Requires } from 'nestjs-cashflow';
import { Payment } from './payment.balance-item';

/** Money paid back. An order may have several refunds, which together stay within its payment. */
@Requires(Payment)
@LimitedBy(Payment)
export class Refund extends BalanceItem {
  static readonly key: string = 'refund';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'assets:gateway';

  @IsInt()
  @Min(1)
  readonly amount: number;

  constructor(props: { amount: number }) {
    super();
    this.amount = props.amount;
  }
}
