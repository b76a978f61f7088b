import { CashflowException } from './cashflow.exception';

/** The value is not a saved entity or a `ref()`, or its id cannot be used. */
export class InvalidOwnerException extends CashflowException {
  constructor(message: string) {
    super(400, 'INVALID_OWNER', message);
  }
}

/** An amount is malformed or too fine, or it or the resulting balance is too large. */
export class InvalidAmountException extends CashflowException {
  constructor(message: string) {
    super(400, 'INVALID_AMOUNT', message);
  }
}

/** A time is malformed or ambiguous, or an expiry is not in the future. */
export class InvalidDateException extends CashflowException {
  constructor(message: string) {
    super(400, 'INVALID_DATE', message);
  }
}

/** A currency code is malformed, or its decimals are unknown. */
export class InvalidCurrencyException extends CashflowException {
  constructor(message: string) {
    super(400, 'INVALID_CURRENCY', message);
  }
}

/** A query has a bad key, field, operator, value or cursor, or too many conditions. */
export class InvalidQueryException extends CashflowException {
  constructor(message: string) {
    super(400, 'INVALID_QUERY', message);
  }
}

/** A description, metadata, key or other detail is malformed or past its limit. */
export class InvalidInputException extends CashflowException {
  constructor(message: string) {
    super(400, 'INVALID_INPUT', message);
  }
}
