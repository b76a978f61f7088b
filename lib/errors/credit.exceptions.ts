import { CashflowException } from './cashflow.exception';
import { show } from './show';

/** The wallet cannot cover the amount. `available` includes any overdraft. */
export class InsufficientCreditsException extends CashflowException {
  constructor(
    readonly requested: number,
    readonly available: number,
  ) {
    super(
      402,
      'INSUFFICIENT_CREDITS',
      `Insufficient credits: ${requested} requested, ${available} available. Add credits or ask for less.`,
      { fields: { requested, available } },
    );
  }
}

/** This owner's wallet has no such hold. */
export class HoldNotFoundException extends CashflowException {
  constructor(readonly holdId: string) {
    super(
      404,
      'HOLD_NOT_FOUND',
      `This wallet has no hold ${show(holdId)}. Pass the id that hold() returned, with the same owner and wallet.`,
    );
  }
}

/** The hold has been captured or released. */
export class HoldSettledException extends CashflowException {
  constructor(readonly holdId: string) {
    super(
      409,
      'HOLD_SETTLED',
      `Hold ${holdId} is already settled. To retry a capture or release safely, give it an idempotency key.`,
    );
  }
}

/** The hold's deadline has come, so its credit went back to the wallet. */
export class HoldExpiredException extends CashflowException {
  constructor(readonly holdId: string) {
    super(
      409,
      'HOLD_EXPIRED',
      `Hold ${holdId} reached its deadline and was released. Use deduct() to charge the amount.`,
    );
  }
}

/** This owner's wallet has no such entry. */
export class CreditNotFoundException extends CashflowException {
  constructor(readonly creditId: string) {
    super(
      404,
      'CREDIT_NOT_FOUND',
      `This wallet has no entry ${show(creditId)}. Pass the id that the write returned, with the same owner and wallet.`,
    );
  }
}

/** The refund would return more than the deduct took. */
export class RefundExceededException extends CashflowException {
  constructor(
    readonly requested: number,
    /** What is left of the deduct after its earlier refunds. */
    readonly refundable: number,
  ) {
    super(
      409,
      'REFUND_EXCEEDED',
      `Cannot refund ${requested}: ${refundable} of this deduct is left to refund. Use add() to give more.`,
      { fields: { requested, refundable } },
    );
  }
}

/** The reversal asks for more than is left of what the entry brought. */
export class ReversalExceededException extends CashflowException {
  constructor(
    readonly requested: number,
    /** What has neither expired nor been reversed. */
    readonly reversible: number,
  ) {
    super(
      409,
      'REVERSAL_EXCEEDED',
      `Cannot reverse ${requested}: ${reversible} of this entry has neither expired nor been reversed. Use deduct() to take more.`,
      { fields: { requested, reversible } },
    );
  }
}

/** The owner's wallet is frozen, so nothing can be spent from it. */
export class WalletFrozenException extends CashflowException {
  constructor() {
    super(403, 'WALLET_FROZEN', 'This wallet is frozen, so nothing can be spent from it.');
  }
}
