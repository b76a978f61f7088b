import { CashflowException } from './cashflow.exception';
import { show } from './show';

/** The wallet cannot cover the amount. `available` includes any overdraft. */
export class InsufficientCreditsException extends CashflowException {
  constructor(
    readonly requested: number,
    readonly available: number,
    /** The name of the wallet. */
    readonly wallet = 'default',
  ) {
    super(
      402,
      'INSUFFICIENT_CREDITS',
      `Insufficient credits: ${requested} requested, ${available} available. Add credits or ask for less.`,
      { fields: { requested, available, wallet } },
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
      `Hold ${holdId} reached its deadline and was released. To charge it anyway, capture it with ifExpired: 'deduct'.`,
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
    /** What has neither expired nor been reversed. For `undoReversal`, what is left to undo. */
    readonly reversible: number,
    action: 'reverse' | 'undo' = 'reverse',
  ) {
    super(
      409,
      'REVERSAL_EXCEEDED',
      action === 'undo'
        ? `Cannot undo ${requested}: ${reversible} of this reversal is left to undo.`
        : `Cannot reverse ${requested}: ${reversible} of this entry has neither expired nor been reversed. Use deduct() to take more.`,
      { fields: { requested, reversible } },
    );
  }
}

/** A spending limit has too little left in this period. */
export class SpendingLimitException extends CashflowException {
  constructor(
    /** The name of the limit. */
    readonly limit: string,
    readonly requested: number,
    readonly remaining: number,
    readonly resetsAt: Date,
  ) {
    super(
      429,
      'SPENDING_LIMIT',
      `The spending limit ${show(limit)} has ${remaining} left until ${resetsAt.toISOString()}, and ${requested} was requested. Wait, or raise the limit.`,
      { fields: { limit, requested, remaining, resetsAt } },
    );
  }
}

/** An owner cannot be closed while money is owed to them or by them. */
export class OwnerHasMoneyException extends CashflowException {
  constructor(
    /** Each total that is not zero, in minor units, by its currency. */
    readonly totals: Record<string, number>,
  ) {
    super(
      409,
      'OWNER_HAS_MONEY',
      `The owner's total in ${Object.keys(totals).join(' and ')} is not 0. Pay it out or write it off, and close again.`,
      { fields: { totals } },
    );
  }
}

/** The wallet or its owner is frozen, so nothing can be spent or paid out. */
export class WalletFrozenException extends CashflowException {
  constructor() {
    super(403, 'WALLET_FROZEN', 'This wallet is frozen, so nothing can be spent from it.');
  }
}
