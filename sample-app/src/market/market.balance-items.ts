import {
  allocate,
  BalanceItem,
  Direction,
  type ItemClass,
  LimitedBy,
  percentOf,
  Requires,
  Unique,
} from 'nestjs-cashflow';
import { Payment, SalesTax } from '../cashflow/balance-items';
import { SHOP } from '../shop/shop';

/** One of the pieces of a sale, counted from 1. */
export interface Piece {
  readonly number: number;
  readonly of: number;
}

/** A piece's part of an amount. The parts of all pieces add up to it exactly. */
export const partOf = (amount: number, piece: Piece): number =>
  allocate(amount, Array<number>(piece.of).fill(1))[piece.number - 1] as number;

/** What the shop keeps of a sale. */
@Unique()
@Requires(Payment)
export class Commission extends BalanceItem {
  static readonly key: string = 'commission';
  readonly direction = Direction.Debit;
  override readonly counterAccount = SHOP;

  get amount(): number {
    return percentOf(this.balance.amountOf(Payment), 10, 'half-up');
  }
}

/** Gives the seller back a returned piece's part of another item. */
abstract class GivenBack extends BalanceItem {
  readonly direction = Direction.Credit;

  constructor(
    private readonly original: ItemClass,
    private readonly piece: Piece,
  ) {
    super();
  }

  get amount(): number {
    return partOf(this.balance.amountOf(this.original), this.piece);
  }
}

@LimitedBy(Commission)
export class CommissionRefund extends GivenBack {
  static readonly key: string = 'commission-refund';
  override readonly counterAccount = SHOP;

  constructor(piece: Piece) {
    super(Commission, piece);
  }
}

@LimitedBy(SalesTax)
export class SalesTaxRefund extends GivenBack {
  static readonly key: string = 'sales-tax-refund';
  override readonly counterAccount = 'owed:sales-tax';

  constructor(piece: Piece) {
    super(SalesTax, piece);
  }
}

/** Money sent to the seller's bank. */
export class Payout extends BalanceItem {
  static readonly key: string = 'payout';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'assets:gateway';

  constructor(readonly amount: number) {
    super();
  }
}
