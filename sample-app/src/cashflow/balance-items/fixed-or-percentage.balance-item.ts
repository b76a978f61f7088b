import { IsInt, IsPositive, Max, Min, ValidateIf } from 'class-validator';
import { BalanceItem, percentOf } from 'nestjs-cashflow';

/** An item whose amount is either given, or derived from another item and rounded up. */
export abstract class FixedOrPercentageItem extends BalanceItem {
  @ValidateIf((item: FixedOrPercentageItem) => item.fixedAmount !== undefined)
  @IsInt()
  @Min(1)
  readonly fixedAmount?: number;

  // Required unless there is a fixed amount.
  @ValidateIf((item: FixedOrPercentageItem) => item.fixedAmount === undefined)
  @IsPositive()
  @Max(100)
  readonly percentage?: number;

  constructor(props: { amount?: number; percentage?: number }) {
    super();
    this.fixedAmount = props.amount;
    this.percentage = props.percentage;
  }

  /** The amount that the percentage is taken of. */
  protected abstract get base(): number;

  get amount(): number {
    return this.fixedAmount ?? percentOf(this.base, this.percentage!, 'ceil');
  }
}
