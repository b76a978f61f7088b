import { CashflowException } from './cashflow.exception';

/** Another run holds this idempotency key. The work was not started. */
export class ChargeInProgressException extends CashflowException {
  constructor() {
    super(
      409,
      'CHARGE_IN_PROGRESS',
      'The work under this idempotency key is still running. Try again later.',
    );
  }
}

/** A run under this idempotency key has succeeded and was paid for. The work was not started. */
export class AlreadyChargedException extends CashflowException {
  /** @param creditId The entry that paid for it. */
  constructor(readonly creditId: string) {
    super(
      409,
      'ALREADY_CHARGED',
      'The work under this idempotency key is done and paid for. Use a new key to run it again.',
      { fields: { creditId } },
    );
  }
}
