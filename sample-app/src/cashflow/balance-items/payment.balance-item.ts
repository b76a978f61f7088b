import { IsInt, Min } from 'class-validator';
import { BalanceItem, Direction } from 'nestjs-cashflow';

/** What the customer paid. */
export class Payment extends BalanceItem {
  static readonly key: string = 'payment';
  readonly direction = Direction.Credit;
  override readonly counterAccount = 'sales';

  @IsInt()
  @Min(1)
  readonly amount: number;

  constructor(props: { amount: number }) {
    super();
    this.amount = props.amount;
  }
}
