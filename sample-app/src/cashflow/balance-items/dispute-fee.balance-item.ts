import { IsPositive } from 'class-validator';
import { BalanceItem, Direction, Requires, Unique } from 'nestjs-cashflow';
import { Payment } from './payment.balance-item';

/** The gateway bills 20 euros for a dispute, whatever currency the order was paid in. */
@Unique()
@Requires(Payment)
export class DisputeFee extends BalanceItem {
  static readonly key: string = 'dispute-fee';
  readonly amount = 2000;
  override readonly currency = 'EUR';
  override readonly counterAccount = 'owed:dispute-fees';
  readonly direction: Direction;

  /** What one euro is worth in the order's currency. */
  @IsPositive()
  override readonly exchangeRate: number;

  constructor(props: { exchangeRate: number; direction?: Direction }) {
    super();
    this.exchangeRate = props.exchangeRate;
    this.direction = props.direction ?? Direction.Debit;
  }
}
