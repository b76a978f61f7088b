import { HttpException, Logger } from '@nestjs/common';
import { messageOf } from './show';

/** What an exception can carry beside its message. */
interface Extras {
  /** Sent to an HTTP client beside the code and the message. */
  fields?: Record<string, unknown>;
  cause?: unknown;
}

/**
 * The base of every error of this package. It is an `HttpException`, so Nest and your own
 * exception filters answer with the right status. A 5xx keeps its message from the client.
 */
export abstract class CashflowException extends HttpException {
  /** Names the kind of error, and never changes between releases. */
  readonly code: string;
  /** If a step of `LedgerService.post` was refused: its index in the list, from 0. */
  declare readonly step?: number;
  private logged = false;

  protected constructor(status: number, code: string, message: string, extras: Extras = {}) {
    const shown = status === 503 ? 'Service unavailable' : 'Internal server error';
    const body = { statusCode: status, code, message: status < 500 ? message : shown };
    super({ ...body, ...extras.fields }, status, { cause: extras.cause });
    this.code = code;
    this.message = message;
  }

  /** Nest does not log an `HttpException`, so a 5xx logs itself when it is sent to a client. */
  override getResponse(): string | object {
    if (this.getStatus() >= 500 && !this.logged) {
      this.logged = true;
      new Logger('Cashflow').error(this.message, this.stack);
    }
    return super.getResponse();
  }
}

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

/** The options, the data source or the stored schema do not fit each other. */
export class CashflowConfigurationException extends CashflowException {
  constructor(message: string) {
    super(500, 'CONFIGURATION', message);
  }
}

/** The idempotency key was first used for a different request. */
export class IdempotencyConflictException extends CashflowException {
  constructor() {
    super(
      409,
      'IDEMPOTENCY_CONFLICT',
      'This idempotency key was used for a different request. Repeat that request, or use a new key.',
    );
  }
}

/** The database gave up a transaction because of a deadlock or a serialisation failure. */
export class TransactionConflictException extends CashflowException {
  constructor(cause: unknown) {
    super(
      409,
      'TRANSACTION_CONFLICT',
      'The transaction collided with another and nothing was written. Run the whole transaction again.',
      { cause },
    );
  }
}

/** A call tried to join a transaction that has been committed, rolled back or aborted. */
export class TransactionEndedException extends CashflowException {
  constructor(cause?: unknown) {
    super(
      500,
      'TRANSACTION_ENDED',
      "The manager's transaction has ended or failed, so this call wrote nothing. Await every call before the transaction ends, and start a new one after a database error.",
      { cause },
    );
  }
}

/** Another transaction held a lock for longer than `lockTimeoutMs`. Nothing was written. */
export class LockTimeoutException extends CashflowException {
  constructor(cause?: unknown) {
    super(
      503,
      'LOCK_TIMEOUT',
      'Timed out waiting for another transaction to end; nothing was written. If this call runs inside that transaction, join it with using(manager). Otherwise try again, or raise lockTimeoutMs.',
      { cause },
    );
  }
}

/** The database cannot be reached, or the application has shut down. Nothing was written. */
export class LedgerUnavailableException extends CashflowException {
  constructor(cause: unknown) {
    super(
      503,
      'LEDGER_UNAVAILABLE',
      `The ledger is unavailable (${messageOf(cause)}); nothing was written. Try again later.`,
      { cause },
    );
  }
}

/** The connection broke around the commit, and the database could not be asked what became of it. */
export class CommitOutcomeUnknownException extends CashflowException {
  constructor(cause: unknown) {
    super(
      500,
      'COMMIT_OUTCOME_UNKNOWN',
      `The connection was lost around the commit (${messageOf(cause)}), so the write may or may not be stored. Repeat it with the same idempotency key, or look for it in the history.`,
      { cause },
    );
  }
}

/** The database refused a statement, or holds a row that cannot be read. Nothing was written. */
export class StorageException extends CashflowException {
  constructor(cause: unknown) {
    super(500, 'STORAGE', `The ledger's storage failed: ${messageOf(cause)}`, { cause });
  }
}
