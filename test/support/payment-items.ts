import { IsInt, IsPositive, Max, Min, ValidateIf } from 'class-validator';
import {
  BalanceItem,
  Direction,
  LimitedBy,
  type Owner,
  percentOf,
  Requires,
  Unique,
} from 'nestjs-cashflow';

/** The optional members of an item. */
interface Terms {
  currency?: string;
  exchangeRate?: number;
  pegged?: boolean;
  counterAccount?: string | Owner;
}

export class Payment extends BalanceItem {
  static readonly key: string = 'payment';
  readonly direction = Direction.Credit;
  @IsInt() @Min(1) readonly amount: number;

  constructor(amount: number, terms: Terms = {}) {
    super();
    this.amount = amount;
    Object.assign(this, terms);
  }
}

/** Either the amount that the gateway reported, or a percentage of the payment. */
@Unique()
export class GatewayFee extends BalanceItem {
  static readonly key: string = 'gateway-fee';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'fees:gateway';

  @ValidateIf((fee: GatewayFee) => fee.percentage === undefined)
  @IsInt()
  @Min(1)
  readonly fixed?: number;

  @ValidateIf((fee: GatewayFee) => fee.fixed === undefined)
  @IsPositive()
  @Max(100)
  readonly percentage?: number;

  constructor(props: { fixed?: number; percentage?: number }) {
    super();
    this.fixed = props.fixed;
    this.percentage = props.percentage;
  }

  get amount() {
    return (
      this.fixed ?? percentOf(this.balance.convertedAmountOf(Payment), this.percentage!, 'ceil')
    );
  }
}

@Unique()
@Requires(GatewayFee)
export class GatewayFeeTax extends BalanceItem {
  readonly direction = Direction.Debit;

  constructor(private readonly props: { fixed: number } | { rate: number }) {
    super();
  }

  get amount() {
    if ('fixed' in this.props) return this.props.fixed;
    return percentOf(this.balance.convertedAmountOf(GatewayFee), this.props.rate, 'ceil');
  }
}

@Requires(Payment)
export class SalesTax extends BalanceItem {
  readonly direction = Direction.Debit;

  constructor(readonly rate: number) {
    super();
  }

  get amount() {
    return percentOf(this.balance.convertedAmountOf(Payment), this.rate, 'ceil');
  }
}

@Requires(Payment)
@LimitedBy(Payment)
export class Refund extends BalanceItem {
  readonly direction = Direction.Debit;

  constructor(
    readonly amount: number,
    terms: Terms = {},
  ) {
    super();
    Object.assign(this, terms);
  }
}

@Unique()
export class EvidenceFee extends BalanceItem {
  readonly direction = Direction.Debit;
  readonly amount = 2000;
}

@Requires(EvidenceFee)
export class EvidenceFeeTax extends BalanceItem {
  readonly direction = Direction.Debit;
  readonly amount = 400;
}

@Requires(EvidenceFee)
export class EvidenceFeeReversal extends BalanceItem {
  readonly direction = Direction.Credit;

  get amount() {
    return this.balance.amountOf(EvidenceFee);
  }
}

/** Every member is a getter. */
@Unique()
export class DisputeFee extends BalanceItem {
  constructor(private readonly rate: number) {
    super();
  }

  get amount() {
    return 2000;
  }

  get direction() {
    return Direction.Debit;
  }

  override get currency() {
    return 'EUR';
  }

  override get exchangeRate() {
    return this.rate;
  }
}

/** An item with no rules, which takes whatever it is given. */
export class Line extends BalanceItem {
  readonly direction: Direction = Direction.Credit;

  constructor(
    readonly amount: number,
    terms: Terms & { direction?: Direction } = {},
  ) {
    super();
    Object.assign(this, terms);
  }
}
