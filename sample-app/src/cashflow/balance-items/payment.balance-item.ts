import { IsInt, Min } from 'class-validator';
import { BalanceItem, Direction } from 'nestjs-cashflow';

/** What the customer paid. It credits the owner, and so debits the money that the gateway holds. */
export class Payment extends BalanceItem {
  static readonly key: string = 'payment';
  readonly direction = Direction.Credit;
  override readonly counterAccount = 'assets:gateway';

  @IsInt()
  @Min(1)
  readonly amount: number;

  constructor(props: { amount: number }) {
    super();
    this.amount = props.amount;
  }
}
